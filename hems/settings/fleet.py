"""The `fleet` section."""

from typing import Any, Literal

from pydantic import Field, field_validator

from hems.settings.base import Positive, Section


class FleetSettings(Section):
    feeder_limit_kw: Positive | Literal["past"] | None = None
    """The load to which charging may raise the homes' shared feeder; `past` is the highest that
    the homes themselves have drawn so far."""
    homes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Settings in which a home differs, by its name: `{"661": {battery: {capacity_kwh: 10}}}`."""

    @field_validator("feeder_limit_kw", mode="before")
    @classmethod
    def _a_number_or_past(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return "past" if value.lower() == "past" else float(value)
        except ValueError:
            raise ValueError(f'"{value}" is no limit. Give a number of kW, or past') from None
