"""The home's usual day, and how each past stage departed from what was usual at the time."""

from typing import NamedTuple

import numpy as np
from numba import njit

from hems.strategies.auto.history import LOAD, PV
from hems.timeline import Floats, Ints

BRIGHTEST = 3.0  # the most PV that is believed, as a multiple of the usual
_LOAD, _WEEKDAY, _WEEKEND, _PV = range(4)


class Memory(NamedTuple):
    load_days: float
    kind_days: float  # of weekdays, or of weekend days
    pv_days: float
    drift_rate: float  # the share of a stage's surge that passes into the drift
    sky_rate: float  # the same for the sky, at noon


class Habits(NamedTuple):
    """The first two have a value for each stage ahead, the next four for each row of history."""

    load_kw: Floats
    pv_kw: Floats
    surge_kw: Floats  # load above the usual
    drift_kw: Floats  # the surge's running mean
    sky: Floats  # PV as a multiple of the usual; it stands still in the dark
    daylight: Floats  # the usual PV as a share of noon's
    noon_kw: float


@njit(cache=True, inline="always")
def _kind(slot: int, per_day: int) -> int:
    return _WEEKEND if (slot // per_day + 3) % 7 >= 5 else _WEEKDAY


@njit(cache=True, fastmath=True)
def habits(
    slots: Ints, rows: Floats, per_day: int, start: int, stages: int, memory: Memory
) -> Habits:
    """Each row is judged only by the days before it, so departures include the error of a guess."""
    count = len(rows)
    shapes, seen = np.zeros((4, per_day)), np.zeros((3, per_day))
    surge, by_kind, drift = np.zeros(count), np.zeros(count), np.zeros(count)
    sky, daylight = np.zeros(count), np.zeros(count)
    first_day, clear, noon = 0.0, 1.0, 1e-9
    products, squares = 0.0, 1e-9
    for i in range(count):
        hour, kind = slots[i] % per_day, _kind(slots[i], per_day)
        load, pv = rows[i, LOAD], rows[i, PV]
        if seen[_LOAD, hour]:
            surge[i] = load - shapes[_LOAD, hour]
            if seen[kind, hour]:
                by_kind[i] = shapes[kind, hour] - shapes[_LOAD, hour]
                products += surge[i] * by_kind[i]
                squares += by_kind[i] ** 2
            daylight[i] = min(shapes[_PV, hour] / noon, 1.0)
            clear += memory.sky_rate * (pv - clear * shapes[_PV, hour]) / max(noon, pv)
            clear = min(max(clear, 0.0), BRIGHTEST)
        else:
            first_day += load
            surge[i] = load - first_day / (i + 1)
        sky[i] = clear
        seen[_LOAD, hour] += 1
        seen[kind, hour] += 1
        days = seen[_LOAD, hour]
        shapes[_LOAD, hour] += (load - shapes[_LOAD, hour]) / min(days, memory.load_days)
        shapes[kind, hour] += (load - shapes[kind, hour]) / min(seen[kind, hour], memory.kind_days)
        shapes[_PV, hour] += (pv - shapes[_PV, hour]) / min(days, memory.pv_days)
        if hour == 0 or i < per_day:
            noon = 1e-9
            for other in range(per_day):
                noon = max(noon, shapes[_PV, other])

    # Weekends count as different only as far as that would have helped.
    trust = min(max(products / squares, 0.0), 1.0)
    level = 0.0
    for i in range(count):
        surge[i] -= trust * by_kind[i]
        level += memory.drift_rate * (surge[i] - level)
        drift[i] = level
    usual_load, usual_pv = np.zeros(stages), np.zeros(stages)
    for stage in range(stages):
        hour, kind = (start + stage) % per_day, _kind(start + stage, per_day)
        usual_load[stage] = shapes[_LOAD, hour] if seen[_LOAD, hour] else first_day / count
        if seen[kind, hour]:
            usual_load[stage] += trust * (shapes[kind, hour] - shapes[_LOAD, hour])
        usual_pv[stage] = shapes[_PV, hour]
    return Habits(usual_load, usual_pv, surge, drift, sky, daylight, noon)
