"""The `live` section: how a home with real devices is run."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from hems.settings.base import NonNegative, Positive, Section


class LiveSettings(Section):
    """Seconds are real ones, also on a simulator's fast clock."""

    monitor_only: bool | None = None
    """True: nothing is written to the battery. If not given, true for a physical battery."""
    interval_minutes: int = Field(15, ge=1, le=60)
    """The ledger's interval, and how often the strategy decides. Fixed once a home has a ledger."""
    tick_s: float = Field(5.0, ge=0.05, le=300.0)
    """How often the devices are read and the battery's power is corrected."""
    stale_s: float = Field(30.0, gt=0.0, le=3600.0)
    """With no good reading for this long, the battery is handed back to its own mode."""
    revert_s: float = Field(60.0, ge=2.0, le=3600.0)
    """The battery's revert timer: how long a command outlives hems."""
    decide_s: float = Field(10.0, gt=0.0, le=300.0)
    """How long the strategy may take before a safe rule stands in for it."""
    dead_band_kw: NonNegative = 0.1
    """A smaller change of power is not sent, unless a limit needs it."""
    absurd_kw: Positive = 100.0
    """A meter that reads more than this is not believed."""
    accept_no_revert_timer: bool = False
    """True: force a battery that has no revert timer. It stays forced if hems dies."""

    @property
    def step_s(self) -> int:
        return 60 * self.interval_minutes

    @field_validator("interval_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError(f"{minutes} minutes do not divide an hour. Use 5, 15, 30 or 60")
        return minutes

    @model_validator(mode="after")
    def _ticks_fit(self) -> Self:
        if self.stale_s < 2 * self.tick_s:
            raise ValueError("stale_s must be at least twice tick_s. Raise it")
        if self.revert_s < 4 * self.tick_s:
            raise ValueError("revert_s must be at least four times tick_s. Raise it")
        return self
