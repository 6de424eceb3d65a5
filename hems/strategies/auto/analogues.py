"""The past days that stand for what may happen next, and how alike they were to each other."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from hems.strategies.auto.history import LOAD, PV, SPIKE
from hems.strategies.auto.tuning import K
from hems.strategies.auto.values import Singles
from hems.timeline import Floats, Ints

# A mood is five running means: three of load, then two of PV.
LOAD_TRAITS = 3


@dataclass(frozen=True, eq=False)
class Analogues:
    """Past days laid over the stages of a plan. See `values.solve` for the arrays."""

    lags: Ints  # how many days of history back each one is
    weights: Floats
    draws: Floats
    moods: Singles
    scales: Singles  # what each trait was multiplied by, in each stage
    prior: Singles
    mood: Floats  # at the plan's start


def analogues(slots: Ints, rows: Floats, start: int, per_day: int, stages: int) -> Analogues:
    """The days of history that matter most for `stages` stages from the slot `start`."""
    whole = max(len(rows) // per_day, 1)
    lags = np.arange(1, whole + 1)
    age = (start - slots[np.maximum(len(rows) - lags * per_day, 0)]) / per_day
    weights = 0.5 ** ((age - age[0]) / K.half) + K.season * 0.5 ** (((age - 358) / 14) ** 2)
    # While days are few, the same days with their load an hour or more off fill the places.
    shifts = np.array([0, 1, -1, 2, -2, 3, -3]) * max(per_day // 24, 1)
    odds = np.outer(K.shiftw ** np.array([0, 1, 1, 2, 2, 3, 3]), weights).ravel()
    picked = np.argsort(-odds, kind="stable")[: K.days]
    level = np.ones((2, whole))
    if whole > 14 and (K.beta or K.betapv):
        daily = rows[len(rows) - whole * per_day :].reshape(whole, per_day, 3).mean(axis=1)[::-1]
        for c, b in ((0, K.beta), (1, K.betapv)):
            sm = (
                np.convolve(daily[:, c], np.ones(13), "same")
                / np.convolve(np.ones(whole), np.ones(13), "same")
                + 1e-3
            )
            level[c] = np.clip(sm[0] / sm, 0.5, 2) ** b
    gains = level[:, picked % whole].copy()
    gains[0] *= np.exp(
        K.jitter * np.array([0, 1, -1, 0.5, -0.5, 1.7, 0, -1])[np.arange(len(picked)) % 8]
    )
    traits = _running_means(rows, 1 - np.exp(-24 / per_day / np.array(K.tau)))
    laid = _lay_out(
        slots,
        rows,
        traits,
        lags[picked % whole],
        shifts[picked // whole],
        odds[picked],
        gains,
        start,
        per_day,
        stages,
        np.array(K.tw),
        K.sharp,
        K.kind,
    )
    return Analogues(lags, weights, *laid, traits[-1])


@njit(cache=True)
def _running_means(rows: Floats, rates: Floats) -> Floats:
    """Row i is the mood before stage i; the last is the mood after them all."""
    traits = np.empty((len(rows) + 1, len(rates)))
    for trait in range(len(rates)):
        traits[0, trait] = rows[:24, LOAD if trait < LOAD_TRAITS else PV].mean()
    for i in range(len(rows)):
        for trait in range(len(rates)):
            seen = rows[i, LOAD if trait < LOAD_TRAITS else PV]
            traits[i + 1, trait] = traits[i, trait] + rates[trait] * (seen - traits[i, trait])
    return traits


@njit(cache=True, inline="always")
def _within(index: int, count: int, per_day: int) -> int:
    """The nearest row at the same time of day; on the first day, any row."""
    while index >= count:
        index -= per_day
    return index if index >= 0 else (index + per_day) % count if count >= per_day else index % count


@njit(cache=True, inline="always")
def _weekend(slot: int, per_day: int) -> bool:
    return (slot // per_day + 3) % 7 >= 5


@njit(cache=True)
def _lay_out(
    slots: Ints,
    rows: Floats,
    traits: Floats,
    lags: Ints,
    shifts: Ints,
    odds: Floats,
    gains: Floats,
    start: int,
    per_day: int,
    stages: int,
    emphasis: Floats,
    sharpness: float,
    other_kind: float,
) -> tuple[Floats, Singles, Singles, Singles]:
    count, days, kinds = len(rows), len(lags), len(emphasis)
    draws = np.empty((stages + 1, 3, days))
    moods = np.empty((stages + 1, kinds, days), dtype=np.float32)
    scales = np.empty((stages + 1, kinds), dtype=np.float32)
    prior = np.empty((stages + 1, days), dtype=np.float32)
    usual = traits[-1, LOAD_TRAITS - 1] + traits[-1, kinds - 1]
    for stage in range(stages + 1):
        weekend = _weekend(start + stage, per_day)
        for day in range(days):
            sun = _within(count + stage - lags[day] * per_day, count, per_day)
            use = _within(sun + shifts[day], count, per_day)
            load, pv = rows[use, LOAD] * gains[0, day], rows[sun, PV] * gains[1, day]
            draws[stage, 0, day] = load - pv
            draws[stage, 1, day] = pv
            draws[stage, 2, day] = load - pv + rows[use, SPIKE] - rows[use, LOAD] + rows[use, PV]
            for trait in range(kinds):
                moods[stage, trait, day] = (
                    traits[use, trait] * gains[0, day]
                    if trait < LOAD_TRAITS
                    else traits[sun, trait] * gains[1, day]
                )
            same = _weekend(slots[sun], per_day) == weekend
            prior[stage, day] = odds[day] * (1.0 if same else other_kind) + 1e-9
        spread = (0.01 * usual) ** 2 + 1e-12
        for trait in range(kinds):
            spread += emphasis[trait] * moods[stage, trait].var()
        for trait in range(kinds):
            scales[stage, trait] = np.sqrt(sharpness * emphasis[trait] / spread)
            for day in range(days):
                moods[stage, trait, day] *= scales[stage, trait]
    return draws[:stages], moods, scales, prior
