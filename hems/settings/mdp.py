"""The `mdp` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hems.settings.base import Section

_MOST_STATES = 4000


class MdpSettings(Section):
    load_levels: int = Field(6, ge=1, le=20)
    """How many levels the load is quantised to."""
    pv_levels: int = Field(6, ge=1, le=20)
    """How many levels the PV is quantised to."""
    charge_levels: int = Field(10, ge=2, le=50)
    """How many levels the battery's charge is quantised to."""
    step_minutes: int = Field(60, ge=15, le=720)
    """The model's time step. Coarser data lengthens it."""
    discount: float = Field(0.999, gt=0.0, le=0.99999)
    """What a cost an hour from now counts for."""
    moves: Literal["any", "levels"] = "any"
    """any: it may also just cover the house or store the spare PV. levels: whole levels of charge,
    chosen once a step, as in the paper."""
    least_days: int = Field(28, ge=1, le=365)
    """While it knows fewer days of the present month, the latest other days make up this number."""

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if 1440 % self.step_minutes:
            raise ValueError("step_minutes must divide a day. Use 30, 60, 120 or 180, say")
        if (states := self.load_levels * self.pv_levels * self.charge_levels) > _MOST_STATES:
            raise ValueError(
                f"load_levels, pv_levels and charge_levels multiply to {states:,} states, and "
                f"the most is {_MOST_STATES:,}. Lower one of them"
            )
        return self
