"""How the home departs from its usual day, as a Markov chain counted from its history.

The state is a `Mood`. Counts are shared between times of day and fade with age, but never to
nothing: so where recent days at this hour say little, as of a rare long surge, the rest decide.
"""

from dataclasses import dataclass
from math import exp, sqrt
from typing import NamedTuple

import numpy as np
from numba import njit

from hems.strategies.auto.habits import BRIGHTEST, Habits, Memory, habits
from hems.strategies.auto.history import LOAD, PV, SPIKE
from hems.strategies.auto.values import Chain, Store, between
from hems.timeline import Floats, Ints

LOAD_DAYS, KIND_DAYS, PV_DAYS = 20.0, 12.0, 15.0  # how far back the usual day looks
DRIFT_HOURS = 36.0  # the time constant of the drift: heavy days come in runs
SKY_RATE = 0.9  # how far an hour of noon sun moves the sky towards what it shows

HALF_LIFE_DAYS = 35.0  # of a count
OLD_WEIGHT = 0.05  # what is left of a count however old
SEASON_WEIGHT = 0.15  # added for the same weeks a year ago
NEXT_HOUR_WEIGHT = 0.2  # of a count, for each hour that it is away from this time of day
ANY_HOUR_WEIGHT = 0.004  # added whatever the hour
GUESS_WEIGHT = 0.3  # of the odds that stand in for counts, in hours of data
SHARPNESS = 0.75  # steps are shrunk by this, since sharing and rounding to nodes widen them
SKY_KEPT = 0.85  # the share of a brighter sky that lasts into the next stage

SURGES_ABOVE = 6  # nodes from the usual load to the highest surge seen, closest at the bottom
SURGE_SPACING = 1.6
SURGES_BELOW = (-2.5, -0.9)  # in mean absolute surges
DRIFTS = (-1.5, 0.0, 2.5)  # in standard deviations
SKIES = (-1.8, 0.0, 1.2)
FIRST_DAY_NOISE = 0.12  # the surge expected before any is seen, as a share of the battery's power
FIRST_DAYS = 15.0  # after which that guess has halved
_DARK = 0.08  # under this share of noon's PV, the sky makes no difference
# The odds that stand in for counts: steps in mean absolute surges, and their chances.
_GUESSES = ((-1.0, 0.25), (0.0, 0.55), (1.0, 0.14), (2.5, 0.045), (5.0, 0.015))


class Mood(NamedTuple):
    """How the home departs from its usual day just now. See `Habits`."""

    surge_kw: float
    drift_kw: float
    sky: float


@dataclass(frozen=True, eq=False)
class Model:
    chain: Chain
    mood: Mood  # at the end of the history
    sky_rate: float  # for each kW of PV that was not expected, over a stage
    kept: tuple[float, float]  # the next surge that a kW of surge, and of drift, foretells

    def moved(
        self, mood: Mood, stage: int, load_kw: float, pv_kw: float, part: float, haste: float
    ) -> Mood:
        """After `part` of a stage like this; the surge goes `haste` of the way to the present."""
        chain, (surge, drift, sky) = self.chain, mood
        extra = load_kw - chain.load_kw.item(stage)
        sky += part * self.sky_rate * (pv_kw - sky * chain.pv_kw.item(stage))
        return Mood(
            surge + haste * (extra - surge),
            drift + part * chain.drift_rate * (extra - drift),
            0.0 if sky < 0.0 else sky if sky < BRIGHTEST else BRIGHTEST,
        )

    def expected(self, mood: Mood, stage: int) -> tuple[float, float]:
        """Load and PV in a stage that follows this mood."""
        chain = self.chain
        surge = self.kept[0] * mood.surge_kw + self.kept[1] * mood.drift_kw
        sky = 1.0 + SKY_KEPT * (mood.sky - 1.0)
        load_kw = max(chain.load_kw.item(stage) + surge, chain.least_kw)
        return load_kw, sky * chain.pv_kw.item(stage)


def fit(slots: Ints, rows: Floats, per_day: int, start: int, stages: int, store: Store) -> Model:
    """For so many stages from the slot `start`, which follows the rows."""
    hours = 24 / per_day
    memory = Memory(
        LOAD_DAYS, KIND_DAYS, PV_DAYS, 1 - exp(-hours / DRIFT_HOURS), min(SKY_RATE * hours, 1.0)
    )
    past = habits(slots, rows, per_day, start, stages, memory)
    ages = (slots[-1] - slots) // per_day
    days = np.arange(ages[0] + 1)
    by_age = 0.5 ** (days / HALF_LIFE_DAYS) + SEASON_WEIGHT * 0.5 ** (((days - 355) / 20) ** 2)
    weights = (by_age + OLD_WEIGHT)[ages]
    shares = weights / weights.sum()

    week = rows[-7 * per_day :, LOAD]
    size = min(store.power_kw, store.usable_kwh / 2)
    mean = float(week.mean()) + 0.01 * size
    unseen = min(FIRST_DAY_NOISE * size, 1.5 * mean) / (1 + len(rows) / per_day / FIRST_DAYS)
    noise = max(float(np.abs(past.surge_kw) @ shares), unseen)
    highest = max(1.05 * float(past.surge_kw.max()), 5 * noise)
    above = [highest * (i / (SURGES_ABOVE - 1)) ** SURGE_SPACING for i in range(SURGES_ABOVE)]
    surges = np.array([*(noise * node for node in SURGES_BELOW), *above])
    drifts = np.array(DRIFTS) * max(sqrt(past.drift_kw**2 @ shares), 0.3 * noise)
    by_day = past.daylight * shares
    varies = sqrt((past.sky - 1) ** 2 @ by_day / (by_day.sum() + 1e-12))
    skies = 1 + np.array(SKIES) * min(max(varies, 0.05), -1 / SKIES[0])

    apart = hours * np.minimum(np.arange(per_day), per_day - np.arange(per_day))
    sharing = NEXT_HOUR_WEIGHT**apart + ANY_HOUR_WEIGHT
    kept = _persistence(past.surge_kw, past.drift_kw, weights, noise)
    surge_odds, spikes = _surge_odds(
        slots, rows, past, weights, surges, drifts, sharing, kept, noise, GUESS_WEIGHT, SHARPNESS
    )
    sky_odds, lit = _sky_odds(slots, past, weights, skies, per_day, start, SKY_KEPT)
    chain = Chain(
        past.load_kw,
        past.pv_kw,
        surges,
        drifts,
        skies,
        spikes,
        surge_odds,
        sky_odds,
        lit,
        start % per_day,
        memory.drift_rate,
        float(week.min()),
    )
    mood = Mood(past.surge_kw.item(-1), past.drift_kw.item(-1), past.sky.item(-1))
    return Model(chain, mood, memory.sky_rate / max(past.noon_kw, 1e-3), kept)


def certain(load_kw: Floats, pv_kw: Floats) -> Chain:
    """A chain of one state, in which this load and PV are sure to come."""
    stages, zero = len(load_kw), np.zeros(1)
    odds = np.ones((1, 1, 1, 1)), np.ones((stages, 1, 1))
    lit = np.ones(stages + 1, dtype=np.int64)
    return Chain(load_kw.copy(), pv_kw.copy(), zero, zero, zero + 1, zero, *odds, lit, 0, 0.0, 0.0)


@njit(cache=True, fastmath=True)
def _persistence(
    surge: Floats, drift: Floats, weights: Floats, noise: float
) -> tuple[float, float]:
    """Least squares of the next surge on this one and the drift, drawn towards 0.6 and 0.2."""
    ridge = 5.0 * noise * noise
    xx, xy, yy, xz, yz = ridge, 0.0, ridge, 0.6 * ridge, 0.2 * ridge
    for i in range(len(surge) - 1):
        x, y = weights[i] * surge[i], weights[i] * drift[i]
        xx += x * surge[i]
        xy += x * drift[i]
        yy += y * drift[i]
        xz += x * surge[i + 1]
        yz += y * surge[i + 1]
    determinant = xx * yy - xy * xy
    return (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant


@njit(cache=True, fastmath=True)
def _surge_odds(
    slots: Ints,
    rows: Floats,
    past: Habits,
    weights: Floats,
    surges: Floats,
    drifts: Floats,
    sharing: Floats,
    kept: tuple[float, float],
    noise: float,
    guess_weight: float,
    sharpness: float,
) -> tuple[Floats, Floats]:
    """The chain's `surge_odds` and `spikes_kw`."""
    per_day, nodes = len(sharing), len(surges)
    cells = len(drifts) * nodes * nodes
    surge, drift = past.surge_kw, past.drift_kw
    counts, guess = np.zeros((per_day, cells)), np.zeros(cells)
    spikes, spiked = np.zeros(nodes), np.full(nodes, 1e-3)
    for i in range(len(surge) - 1):
        hour = slots[i + 1] % per_day
        step = sharpness * (surge[i + 1] - kept[0] * surge[i] - kept[1] * drift[i])
        near_drifts = between(drifts, drift[i])
        for f, of_surge in between(surges, surge[i]):
            weight = weights[i] * of_surge
            spikes[f] += weight * (rows[i, SPIKE] - rows[i, LOAD] + rows[i, PV])
            spiked[f] += weight
            for s, of_drift in near_drifts:
                # The step is replayed from the node itself, or counts would forget too soon.
                for to, share in between(surges, kept[0] * surges[f] + kept[1] * drifts[s] + step):
                    counts[hour, (s * nodes + f) * nodes + to] += weight * of_drift * share
    for s in range(len(drifts)):
        for f in range(nodes):
            for jump, chance in _GUESSES:
                reached = kept[0] * surges[f] + kept[1] * drifts[s] + jump * noise
                for to, share in between(surges, reached):
                    guess[(s * nodes + f) * nodes + to] += guess_weight * chance * share

    odds = np.zeros((per_day, cells))
    for hour in range(per_day):
        for other in range(per_day):
            weight = sharing[abs(other - hour)]
            for cell in range(cells):
                odds[hour, cell] += weight * counts[other, cell]
        for first in range(0, cells, nodes):
            total = 0.0
            for cell in range(first, first + nodes):
                total += odds[hour, cell] + guess[cell]
            for cell in range(first, first + nodes):
                odds[hour, cell] = (odds[hour, cell] + guess[cell]) / total
    for f in range(nodes):
        spikes[f] /= spiked[f]
    return odds.reshape(per_day, len(drifts), nodes, nodes), spikes


@njit(cache=True, fastmath=True)
def _sky_odds(
    slots: Ints, past: Habits, weights: Floats, skies: Floats, per_day: int, start: int, kept: float
) -> tuple[Floats, Ints]:
    """The chain's `sky_odds` and `lit`. At dawn, each sky has the chance that it has from now."""
    nodes, stages, sky = len(skies), len(past.pv_kw), past.sky
    counts, totals = np.zeros((per_day, nodes, nodes)), np.zeros((per_day, nodes))
    for i in range(len(sky) - 1):
        hour = slots[i + 1] % per_day
        for q, of_sky in between(skies, sky[i]):
            totals[hour, q] += weights[i] * of_sky
            for to, share in between(skies, sky[i + 1] + kept * (skies[q] - sky[i])):
                counts[hour, q, to] += weights[i] * of_sky * share

    odds, lit = np.zeros((stages, nodes, nodes)), np.zeros(stages + 1, dtype=np.int64)
    chances = np.zeros((stages + 1, nodes))
    for q, share in between(skies, sky[-1]):
        chances[0, q] += share
    for stage in range(stages + 1):
        lit[stage] = nodes if past.pv_kw[max(stage - 1, 0)] > _DARK * past.noon_kw else 1
    for stage in range(stages):
        hour = (start + stage) % per_day
        for q in range(nodes):
            for to in range(nodes):
                # With nothing counted, the sky stays as it is.
                chance = (counts[hour, q, to] + 0.3 * (q == to)) / (totals[hour, q] + 0.3)
                chances[stage + 1, to] += chances[stage, q] * chance
                into = to if lit[stage + 1] > 1 else 0
                if lit[stage] > 1:
                    odds[stage, q, into] += chance
                else:
                    odds[stage, 0, into] += chances[stage, q] * chance
    return odds, lit
