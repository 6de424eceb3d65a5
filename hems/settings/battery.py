"""The `battery` section."""

from typing import Self

from pydantic import Field, model_validator

from hems.settings.base import Fraction, NonNegative, Section


class BatterySettings(Section):
    capacity_kwh: NonNegative = 13.0
    """Energy held at a state of charge of 1. Zero means no battery."""
    power_kw: NonNegative = 5.0
    """The most it charges or discharges at, on the house side."""
    round_trip_efficiency: float = Field(0.9, gt=0.0, le=1.0)
    """Each direction loses the square root of this."""
    self_discharge_per_hour: float = Field(0.0, ge=0.0, lt=1.0)
    """The share of the stored energy that leaks away in an hour."""
    soc_min: Fraction = 0.2
    soc_max: Fraction = 1.0
    soc_start: Fraction | None = None
    """The state of charge when a replay begins; soc_min if not given."""
    soc_end: Fraction | None = None
    """The state of charge that the perfect strategy must end at; free if not given."""
    grid_charging: bool = True
    """False: it charges only from PV that the house does not need."""
    export: bool = False
    """False: it never discharges more than the house needs beyond its PV."""
    wear_cost_per_kwh: NonNegative = 0.0
    """What each kWh discharged costs in battery life. Optimisers weigh it; it is not billed."""
    backup_reserve: Fraction = 0.0
    """A state of charge kept for outages, which no strategy spends."""

    @property
    def start_fraction(self) -> float:
        return self.soc_min if self.soc_start is None else self.soc_start

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError("soc_min is above soc_max. Lower one or raise the other")
        if self.backup_reserve > self.soc_max:
            raise ValueError("backup_reserve is above soc_max. Lower it")
        if self.soc_end is not None and not self.soc_min <= self.soc_end <= self.soc_max:
            raise ValueError("soc_end must lie between soc_min and soc_max")
        return self
