"""The sections for Cardwell's rule strategies."""

import re
from typing import Annotated, Literal

from pydantic import field_validator

from hems.settings.base import Fraction, NonNegative, Section, refused_as

_HOURS = re.compile(r"([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)")
Limit = Annotated[
    Literal["thesis", "past"] | NonNegative, refused_as('no limit. Give kW, "thesis" or "past"')
]


class PeakShavingSettings(Section):
    limit: Limit = "thesis"
    """A number of kW; or drawn from this month's load (thesis, which looks ahead) or past ones'."""
    basis: Literal["peak", "quantile"] = "peak"
    """The limit is `fraction` of the month's peak (chapter 5), or that quantile of it (3.4.2)."""
    fraction: Fraction = 0.75
    of: Literal["net", "load"] = "net"
    """Whether the limit is drawn from the load after PV, which is what is billed, or before."""


class NightChargeSettings(Section):
    hours: str = "19:00-05:00"
    """When tou and peak-shaving charge from the grid, as "19:00-05:00"."""
    soc: Fraction = 0.8
    """The state of charge that they stop at, which leaves the rest for PV."""

    @property
    def minutes(self) -> tuple[int, int]:
        """The first minute of the day, and how many minutes the window lasts."""
        hour, minute, end_hour, end_minute = map(int, re.findall(r"\d+", self.hours))
        first = hour * 60 + minute
        return first, (end_hour * 60 + end_minute - first) % 1440 or 1440

    @field_validator("hours")
    @classmethod
    def _is_a_range(cls, hours: str) -> str:
        if not _HOURS.fullmatch(hours):
            raise ValueError(f'"{hours}" is no range of hours. Write it as "19:00-05:00"')
        return hours
