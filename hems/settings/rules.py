"""The sections for Cardwell's rule strategies."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from hems.settings.base import Fraction, NonNegative, Section

_CLOCK = r"([01]?\d|2[0-3]):[0-5]\d"


class PeakShavingSettings(Section):
    limit: Literal["thesis", "past"] | NonNegative = "thesis"
    """A number of kW; or drawn from this month's load (thesis, which looks ahead) or past ones'."""
    basis: Literal["peak", "quantile"] = "peak"
    """The limit is `fraction` of the month's peak (chapter 5), or that quantile of it (3.4.2)."""
    fraction: Fraction = 0.75

    @field_validator("limit", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f'"{value}" is no limit. Give kW, "thesis" or "past"') from None


class NightChargeSettings(Section):
    hours: Annotated[str, Field(pattern=f"^{_CLOCK}-({_CLOCK}|24:00)$")] = "19:00-05:00"
    """When tou and peak-shaving charge from the grid, as "19:00-05:00"."""
    soc: Fraction = 0.8
    """The state of charge that they stop at, which leaves the rest for PV."""
