"""Demand charges, which the paper lacks, as a grid power that is free and a price above it."""

from math import inf
from typing import Any

import numpy as np

from hems.strategies.base import Observation, Setup
from hems.strategies.mdp.days import Sample
from hems.strategies.mdp.moves import Store
from hems.tariff.peaks import Peak, PeakTracker
from hems.tariff.schedule import Bools
from hems.timeline import Floats, Ints, Timeline

_SPIKE_QUANTILE = 0.9
_SPIKE_SHARE = 0.5  # a stage is planned for as if half of it were spent at its highest
_DAYS_HELD = 0.9
_TRIED_CAPS = 40


class Caps:
    """A charge's cap is its peak so far, or the one that past days say the month will reach."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._tracker = PeakTracker(setup.tariff, setup.step_s)
        self._last_time: int | None = None
        self._today: list[list[float]] = []  # each charge's cap, and its price for a kW above

    def observe(self, now: Observation) -> None:
        if self._last_time is not None and self._last_time < now.time:
            self._tracker.add(self._last_time, now.last_grid_kw)
        self._last_time = now.time
        self._tracker.move_to(now.time)

    def by_stage(
        self, stages: Timeline, column: Ints, sample: Sample, store: Store
    ) -> tuple[Floats, Floats]:
        """Set today's caps. Returns the cap on each stage's mean power, and the price above it.

        `column` tells which stage of the day each interval of `stages` is.
        """
        count = sample.load_kw.shape[1]
        cap_kw, price = np.full(count, inf), np.zeros(count)
        self._today = []
        laid = self._setup.tariff.demand_rates(stages, [])
        for peak, rates in zip(self._tracker.peaks, laid, strict=True):
            counts = np.zeros(count, dtype=bool)
            counts[column[rates.counts]] = True
            level_kw = max(peak.free_kw, _likely_kw(sample, counts, store, stages.hours))
            self._today.append([level_kw, per_kw := _price_above(peak, level_kw, store)])
            if per_kw > 0.0:
                cap_kw[counts] = np.minimum(cap_kw[counts], level_kw)
                price[counts] += per_kw
        if price.any():
            spike_kw = np.quantile(sample.spike_kw, _SPIKE_QUANTILE, axis=0)
            cap_kw = np.maximum(cap_kw - _SPIKE_SHARE * spike_kw, 0.0)
        return cap_kw, price

    def present(self) -> tuple[float, float]:
        """The cap on this interval's power, and the price of a kW above it."""
        cap_kw, price = inf, 0.0
        for peak, (level_kw, per_kw) in zip(self._tracker.peaks, self._today, strict=False):
            if peak.counts and per_kw > 0.0:
                cap_kw = min(cap_kw, max(peak.limit_kw(max(level_kw, peak.free_kw)), 0.0))
                price += per_kw
        return cap_kw, price

    def save(self) -> dict[str, Any]:
        return {"peaks": self._tracker.save(), "last_time": self._last_time, "today": self._today}

    def restore(self, saved: dict[str, Any], same_step: bool) -> None:
        self._tracker.restore(saved["peaks"])
        self._today = saved["today"]
        self._last_time = saved["last_time"] if same_step else None


def _likely_kw(sample: Sample, counts: Bools, store: Store, hours: float) -> float:
    """The lowest cap that a full battery would have held on most of the past days."""
    if not counts.any():
        return 0.0
    spike_kw = sample.spike_kw[:, counts]
    net_kw = (sample.load_kw - sample.pv_kw)[:, counts]
    highest_kw = (net_kw + spike_kw).max(axis=1)
    caps_kw = np.linspace(0.0, max(highest_kw.max(), 0.0), _TRIED_CAPS)[:, None]
    over_kw = np.maximum(net_kw + _SPIKE_SHARE * spike_kw - caps_kw[:, None], 0.0)
    held = over_kw.sum(axis=2) * hours <= store.usable_kwh * store.efficiency
    held &= highest_kw - caps_kw <= store.power_kw
    return float(caps_kw[(held.mean(axis=1) >= _DAYS_HELD).argmax(), 0])


def _price_above(peak: Peak, level_kw: float, store: Store) -> float:
    """The mean over what the battery could add, so that a step or a tier in reach counts."""
    reach_kw, cost = max(store.power_kw, 1e-6), peak.demand.cost
    level_kw = max(level_kw, peak.peak_kw)
    return max(peak.weight * (cost(level_kw + reach_kw) - cost(level_kw)) / reach_kw, 0.0)
