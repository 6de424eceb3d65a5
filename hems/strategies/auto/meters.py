"""The peaks set so far under each demand charge, and what a higher one would cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hems.tariff import Tariff
from hems.tariff.calendar import NO_ROW
from hems.tariff.demand import Demand
from hems.timeline import DAY_S, Floats, Timeline

_KEPT_MONTHS = 120


@dataclass
class Reading:
    """What a meter remembers."""

    month: int = 0
    day: int = 0
    today_kw: float = 0.0
    days_kw: list[float] = field(default_factory=list)  # the period's highest earlier days
    months_kw: list[tuple[int, float]] = field(default_factory=list)
    window: int = 0  # when the open window began
    window_kw: float = 0.0  # its mean, if nothing more were drawn
    recent_kw: float = 0.0  # the highest window since the last plan

    def copy(self) -> "Reading":
        return replace(self)  # its lists are replaced, never changed

    @property
    def daily_kw(self) -> list[float]:
        return [*self.days_kw, self.today_kw]


class Meter:
    """Demand charges that share their hours and their window, and so their peak."""

    def __init__(self, charges: Sequence[Demand], step_s: int) -> None:
        self.charges = charges
        self.step_s = step_s
        self.window_s = max(charges[0].window_s, step_s)
        self.top_days = charges[0].top_days
        self.reading = Reading()
        self._listed_day: int | None = None
        self._minutes: list[bool] = []

    def counts(self, clock: Timeline) -> NDArray[np.bool_]:
        """Whether each interval can set the peak."""
        rows = [charge.schedule.rows(clock) != NO_ROW for charge in self.charges]
        return np.logical_or.reduce(rows)

    def begin_day(self, day: int, month: int) -> None:
        seen = self.reading
        if month != seen.month:
            if seen.month:
                peak = self.charges[0].peak_kw(seen.month, seen.daily_kw)
                seen.months_kw = [*seen.months_kw, (seen.month, peak)][-_KEPT_MONTHS:]
            seen.days_kw = []
        else:
            seen.days_kw = sorted(seen.daily_kw)[-self.top_days :]
        seen.month, seen.day, seen.today_kw = month, day, 0.0

    def open(self, time: int, day: int, minute: int) -> float:
        """The share of the window that is left at `time`; zero if it cannot set the peak."""
        if day != self._listed_day:
            self._minutes = self.counts(Timeline(day * DAY_S, 60, 1440, "UTC")).tolist()
            self._listed_day = day
        gone = 0 if self.window_s == self.step_s else (minute * 60 + time % 60) % self.window_s
        seen = self.reading
        if seen.window != time - gone:
            seen.window, seen.window_kw = time - gone, 0.0
        return 1.0 - gone / self.window_s if self._minutes[minute - gone // 60] else 0.0

    def record(self, grid_kw: float, share: float) -> None:
        """Take the interval for which `open` returned `share`."""
        seen, part = self.reading, self.step_s / self.window_s
        if share > part + 1e-9:
            seen.window_kw += grid_kw * part
            return
        mean = seen.window_kw + grid_kw * share
        if mean > seen.recent_kw:
            seen.recent_kw = mean
        if mean > seen.today_kw:
            seen.today_kw = mean
        if share < part - 1e-9:  # the rest of the interval belongs to the next window
            seen.window += self.window_s
            seen.window_kw = grid_kw * (part - share)


class PeakCost:
    """One period's demand charges, as a function of the cap that its remaining days reach."""

    def __init__(self, meter: Meter, seen: Reading, days_left: int) -> None:
        self.top_days = meter.top_days
        self._repeats = min(max(days_left, 1), meter.top_days)
        earlier = meter.charges[0].earlier_days_kw(seen.month)
        self._highest = sorted([0.0] * meter.top_days + seen.daily_kw + earlier)[-meter.top_days :]
        self._charges = [
            (charge, weight, charge.floor_kw(seen.month, dict(seen.months_kw)))
            for charge in meter.charges
            if (weight := charge.weight(seen.month))
        ]

    @property
    def free_kw(self) -> float:
        """The highest cap that adds nothing to the billed peak."""
        floor = min((floor for _, _, floor in self._charges), default=0.0)
        return max(self._highest[0], self._cap_for(floor))

    def steps(self) -> list[tuple[float, float]]:
        """For each step still in reach: the cap that holds it, and the most one day may draw."""
        billed = sum(self._highest) / self.top_days
        edges = {
            edge
            for charge, _, floor in self._charges
            for edge, _ in charge.steps[:-1]
            if edge >= max(billed, floor)
        }
        return [(self._cap_for(edge), self._once_for(edge)) for edge in sorted(edges)]

    def at(self, caps_kw: Floats) -> Floats:
        if self.top_days == 1:
            billed = np.maximum(caps_kw, self._highest[0])
        else:
            sums = [self._others(days) + days * caps_kw for days in range(self._repeats + 1)]
            billed = np.max(sums, axis=0) / self.top_days
        cost = np.zeros(len(caps_kw))
        for charge, weight, floor in self._charges:
            cost += weight * np.array([*map(charge.cost, np.maximum(billed, floor).tolist())])
        return cost

    def _others(self, days: int) -> float:
        """The sum of the earlier peaks that stay in the mean when `days` higher ones join it."""
        return sum(self._highest[days:])

    def _cap_for(self, billed_kw: float) -> float:
        total = billed_kw * self.top_days
        return min((total - self._others(days)) / days for days in range(1, self._repeats + 1))

    def _once_for(self, billed_kw: float) -> float:
        # The days after such a peak must still be able to live with their cap.
        livable = [max(peak, 0.8 * billed_kw) for peak in self._highest[1:]]
        return billed_kw * self.top_days - sum(livable)


def meters(tariff: Tariff, step_s: int) -> list[Meter]:
    groups: dict[object, list[Demand]] = {}
    for demand in tariff.demand:
        charge = demand.charge
        key = (str(charge.days), str(charge.hours), max(demand.window_s, step_s), demand.top_days)
        groups.setdefault(key, []).append(demand)
    return [Meter(charges, step_s) for charges in groups.values()]
