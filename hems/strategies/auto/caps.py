"""The demand charges in a plan: the dearest is a part of the state, the others are fixed caps."""

from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

import numpy as np

from hems.strategies.auto import values
from hems.strategies.auto.chain import certain
from hems.strategies.auto.history import LOAD, PV
from hems.strategies.auto.meters import Meter, PeakCost, Standing
from hems.strategies.auto.needs import Needs, least_caps
from hems.strategies.auto.values import BUY, LIMIT, METERED, PENALTY, SELL, SETTLES, Store
from hems.tariff import Prices
from hems.timeline import DAY_S, Floats, Ints, Timeline

LEVELS = 10  # of the peak, closest at the bottom
LEVEL_SPACING = 2.0
SURELY = 0.05  # a cap that the period has only this chance of keeping counts as paid for
DOUBT = 0.02  # the share of its price that a higher peak bears even if it seems sure to come
NEED_HALF_LIFE_DAYS = 20.0
NEED_SEASON_WEIGHT = 0.5  # of the same weeks a year ago
NEED_DAYS = 60
_HAIR = 0.998  # a step's edge is held from just below
_STEPS = 4  # that a plan tells apart


class Past(NamedTuple):
    """The history before a plan."""

    slots: Ints
    rows: Floats
    per_day: int
    prices: Prices  # of whole days, up to a day after the rows


class SideCap(NamedTuple):
    """A lesser demand charge, held by a price on each kWh above a cap."""

    meter: int
    cap_kw: float
    penalty: float


@dataclass(eq=False)
class Caps:
    main: int | None = None  # the meter whose peak the levels stand for
    levels: Floats = field(default_factory=lambda: np.zeros(1))
    charges: Floats = field(default_factory=lambda: np.zeros(1))  # the bill for each level
    beyond: Floats = field(default_factory=lambda: np.zeros(1))  # its cost after the plan's end
    stepped: bool = False
    sides: list[SideCap] = field(default_factory=list)


def lay_caps(
    meters: list[Meter],
    standings: list[Standing],
    past: Past,
    stages: Timeline,
    period_end: int,
    terms: Floats,
    store: Store,
    highest_kw: float,
) -> Caps:
    """Also enters them in `terms`. `highest_kw` is the most that the home may come to draw."""
    days_left = (period_end - stages.start) / DAY_S
    usual = float(past.rows[-7 * past.per_day :, LOAD].mean()) + 1e-3 * store.usable_kwh
    stakes = []
    for index, (meter, standing) in enumerate(zip(meters, standings, strict=True)):
        cost = PeakCost(meter, standing, ceil(days_left))
        low, high = cost.at(np.array([0.0, cost.free_kw + 10 * usual])).tolist()
        if high > low:
            stakes.append((high - low, index, cost, _needs(meter, past, stages, store, usual)))
    stakes.sort(key=lambda stake: -stake[0])
    caps = Caps()
    if not stakes:
        return caps

    for _, index, cost, needs in stakes[1:]:
        cap = max(cost.free_kw, needs.quantile(days_left / cost.top_days, 0.5))
        cap = min((_HAIR * held for held, _ in cost.steps() if held >= cap), default=cap)
        # A kWh over the cap is taken to be part of a surge of two hours.
        penalty = float(np.diff(cost.at(np.array([cap, cap + usual])))[0]) / usual / 2
        caps.sides.append(SideCap(index, cap, penalty))
        lower = meters[index].counts(stages) & (cap < terms[:, LIMIT])
        terms[lower, LIMIT], terms[lower, PENALTY] = cap, penalty

    _, main, cost, needs = stakes[0]
    terms[:, METERED] = meters[main].counts(stages)
    base = max(cost.free_kw, needs.quantile(days_left / cost.top_days, SURELY))
    steps = cost.steps()
    levels = _levels(base, max(highest_kw, 2 * base), steps, store)
    charges = cost.at(levels)
    days_beyond = (period_end - stages.end) / DAY_S
    if days_beyond <= 0:
        terms[stages.index(period_end) - 1, SETTLES] = 1.0
        days_beyond += 30
    chances = needs.chances(days_beyond / cost.top_days)
    beyond = np.maximum(charges[:, None], cost.at(needs.caps_kw)) @ chances
    beyond = (1 - DOUBT) * beyond + DOUBT * charges
    if steps:
        # A higher step also lets every later day buy more of its energy in the cheap hours.
        beyond += days_beyond * _daily_cost(past, terms, levels, store)
        beyond = np.minimum.accumulate(beyond[::-1])[::-1]
    return Caps(main, levels, charges - charges[0], beyond - beyond[0], bool(steps), caps.sides)


def _needs(meter: Meter, past: Past, stages: Timeline, store: Store, usual_kw: float) -> Needs:
    slots, rows, per_day, _ = past
    lags = np.arange(1, max(len(rows) // per_day, 1) + 1)
    age = (slots[-1] - slots[np.maximum(len(rows) - lags * per_day, 0)]) / per_day
    weights = 0.5 ** ((age - age[0]) / NEED_HALF_LIFE_DAYS)
    weights += NEED_SEASON_WEIGHT * 0.5 ** (((age - 350) / 14) ** 2)
    chosen = np.argsort(-weights, kind="stable")[:NEED_DAYS]
    # Past days are metered as the coming week will be, since hours change with the season.
    start = int(stages.local[0]) // stages.step_s
    week = meter.counts(Timeline(start * stages.step_s, stages.step_s, 7 * per_day, "UTC"))
    caps = least_caps(rows, week[(slots - start) % len(week)], lags[chosen], per_day, store)
    return Needs(caps, weights[chosen], usual_kw)


def _levels(base: float, top: float, steps: list[tuple[float, float]], store: Store) -> Floats:
    if steps:
        steps = [step for step in steps if step[0] >= base][:_STEPS] or steps[-1:]
        pairs = [(_HAIR * held, max(_HAIR * once, 1.001 * held)) for held, once in steps]
        return np.unique([*np.ravel(pairs), max(top, pairs[-1][1]) + store.power_kw])
    levels: Floats = base + (top - base) * (np.arange(LEVELS) / (LEVELS - 1)) ** LEVEL_SPACING
    levels[-1] += store.power_kw
    return levels


def _daily_cost(past: Past, terms: Floats, levels: Floats, store: Store) -> Floats:
    """What a day's energy costs under each cap, on the last days' load and prices."""
    per_day, points = past.per_day, 32
    whole = len(past.rows) // per_day * per_day or len(past.rows)
    rows = past.rows[-whole:][np.arange(-len(past.prices.buy), 0) % whole]  # repeated if too few
    chain = certain(rows[:, LOAD], rows[:, PV])
    trial = terms[np.arange(len(rows)) % (len(terms) // per_day * per_day)]
    trial[:, BUY], trial[:, SELL] = past.prices
    metered = trial[:, METERED] > 0
    trial[:, METERED] = trial[:, SETTLES] = 0
    price = float(np.abs(trial[:, BUY]).mean())
    last = (price * store.usable_kwh * np.linspace(1, 0, points)).astype(np.float32)
    costs, none = [], np.zeros(1)
    for level in levels:
        trial[metered, LIMIT], trial[metered, PENALTY] = level, price
        table = values.solve(chain, trial, none, none, last, 0 * last, store, 24 / per_day)
        costs.append(table[0, 0, 0, 0, points // 2] * per_day / len(rows))
    return np.array(costs)
