"""The `forecast` and `mpc` sections."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hems.settings.base import Fraction, NonNegative, Section, refused_as

Hours = Annotated[float, Field(ge=1.0, le=168.0)]
Horizon = Annotated[Hours | Literal["day"], refused_as('no horizon. Give 1 to 168 hours, or "day"')]


class ForecastSettings(Section):
    method: str = "adaptive"
    """adaptive, persistence, weekday-average, sarima, gaussian, truth, or a plug-in's name."""
    file: Path | None = None
    """Outside forecasts (made_at, start, load_kw, pv_kw). The method fills what they leave out."""
    every_minutes: int = Field(60, ge=15, le=1440)
    """How often a new forecast is issued."""
    horizon_hours: Hours = 24.0
    """How far ahead the newest forecast always reaches."""
    noise_kw: NonNegative | None = None
    """The gaussian method's standard deviation; half the net load's third quartile if not given."""
    seed: int = Field(0, ge=0)
    """Seeds the gaussian method's noise."""

    @model_validator(mode="after")
    def _divides_a_day(self) -> Self:
        if 1440 % self.every_minutes:
            raise ValueError("every_minutes must divide a day. Use 15, 30, 60 or 1440, say")
        return self


class MpcSettings(Section):
    horizon_hours: Horizon = 24.0
    """How far each plan looks; "day" shrinks to local midnight and values nothing after it."""
    replan_minutes: int = Field(15, ge=1, le=1440)
    """How often it plans again, counted from local midnight."""
    follow: Literal["grid", "power"] = "grid"
    """Between plans, keep the grid in the planned band, or the battery at the planned power."""
    caution: Fraction = 0.2
    """Peaks are planned for this far from the forecast towards its highest quantile."""
    surprise_minutes: NonNegative = 60.0
    """How long the forecast's present error is expected to last. Zero: this interval alone."""
