"""A plan: the cost to come over the next day, from the past, the prices and the peaks so far."""

from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from hems.strategies.auto import values
from hems.strategies.auto.analogues import Analogues, analogues
from hems.strategies.auto.history import LOAD, PV, SPIKE, History
from hems.strategies.auto.meters import Meter, PeakCost, Reading
from hems.strategies.auto.needs import Needs, least_caps
from hems.strategies.auto.prices import expected_prices
from hems.strategies.auto.tuning import K
from hems.strategies.auto.values import BUY, LIMIT, METERED, PENALTY, SELL, SETTLES, Singles, Store
from hems.strategies.base import Setup
from hems.tariff import Prices
from hems.timeline import DAY_S, HOUR_S, Floats, Ints, Timeline

_HAIR = 0.998


@dataclass(frozen=True)
class Basis:
    """With the history, all that a plan is made from, so that it can be made again."""

    time: int
    start: int  # of the stage that holds `time`
    slot: int
    load_kw: float
    pv_kw: float
    buy: float
    sell: float
    readings: list[Reading]


@dataclass(frozen=True)
class SideCap:
    """A lesser demand charge, held by a price on each kWh above a cap."""

    meter: int
    cap_kw: float
    penalty: float


@dataclass(frozen=True, eq=False)
class Plan:
    basis: Basis
    past: Analogues
    terms: Floats
    levels: Floats
    charges: Floats
    values: Singles
    shape: Floats
    main: int | None  # the meter whose peak the levels stand for
    stepped: bool
    side_caps: list[SideCap]
    import_penalty: float
    prices_late: bool


def make_plan(
    setup: Setup, store: Store, history: History, meters: list[Meter], basis: Basis
) -> Plan:
    per_day, stage_s = history.per_day, history.stage_minutes * 60
    hours = stage_s / HOUR_S
    slots, rows = history.before(basis.slot)
    if not len(rows):
        slots = np.array([basis.slot - 1])
        rows = np.array([[basis.load_kw, basis.pv_kw, basis.load_kw - basis.pv_kw]])
    period_end = setup.tariff.period_at(basis.time)[1]
    horizon = K.phor if setup.tariff.series else K.horizon
    if K.full:
        horizon = max(horizon, min(K.full, (period_end - basis.start) / HOUR_S + 12))
    stages = Timeline(basis.start, stage_s, ceil(horizon / hours), setup.settings.timezone)
    past = analogues(slots, rows, basis.slot, per_day, len(stages))
    present = Prices(np.array([basis.buy]), np.array([basis.sell]))
    prices, late = expected_prices(setup.tariff, stages, basis.time, present)
    price = float(np.abs(prices.buy).mean()) or 1e-3

    terms = np.zeros((len(stages), 6))
    terms[:, BUY], terms[:, SELL] = prices
    limit = setup.settings.grid.import_limit_kw
    terms[:, LIMIT] = 1e12 if limit is None else limit
    terms[:, PENALTY] = K.pen * price

    days_left = (period_end - basis.time) / DAY_S
    usual = float(rows[-7 * per_day :, LOAD].mean()) + 0.01 * store.power_kw
    age = (basis.slot - slots[np.maximum(len(rows) - past.lags * per_day, 0)]) / per_day
    w = 0.5 ** ((age - age[0]) / K.caphalf) + K.season * 0.5 ** (((age - 350) / 14) ** 2)
    chosen = np.argsort(-w, kind="stable")[:60]
    outlooks = []
    for index, (meter, seen) in enumerate(zip(meters, basis.readings, strict=True)):
        cost = PeakCost(meter, seen, ceil(days_left))
        stake = float(np.diff(cost.at(np.array([0.0, cost.free_kw + 10 * usual])))[0])
        if stake > 0.0:
            week = meter.counts(Timeline(basis.slot * stage_s, stage_s, 7 * per_day, "UTC"))
            metered = week[(slots - basis.slot) % len(week)]
            caps = least_caps(rows, metered, past.lags[chosen], per_day, store)
            outlooks.append((stake, index, cost, Needs(caps, w[chosen], usual)))
    outlooks.sort(key=lambda outlook: -outlook[0])

    side_caps = []
    for _, index, cost, needs in outlooks[1:]:
        cap = max(cost.free_kw, needs.quantile(days_left / cost.top_days, 0.5))
        cap = min((_HAIR * held for held, _ in cost.steps() if held >= cap), default=cap)
        penalty = float(np.diff(cost.at(np.array([cap, cap + usual])))[0]) / usual / 2
        side_caps.append(SideCap(index, cap, penalty))
        lower = meters[index].counts(stages) & (cap < terms[:, LIMIT])
        terms[lower, LIMIT], terms[lower, PENALTY] = cap, penalty

    main, stepped, peak_price = None, False, 0.0
    levels, charges, ahead = np.zeros(1), np.zeros(1), np.zeros(1)
    if outlooks:
        _, main, cost, needs = outlooks[0]
        terms[:, METERED] = meters[main].counts(stages)
        base = max(cost.free_kw, needs.quantile(days_left / cost.top_days, K.baseq))
        top = max(float(past.draws[:, 2].max()), 2 * base)
        steps = cost.steps()
        stepped = bool(steps)
        if stepped:
            steps = [step for step in steps if step[0] >= base][:4] or steps[-1:]
            pairs = [(_HAIR * held, max(_HAIR * once, 1.001 * held)) for held, once in steps]
            levels = np.unique([*np.ravel(pairs), max(top, pairs[-1][1]) + store.power_kw])
        else:
            levels = base + (top - base) * (np.arange(K.levels) / (K.levels - 1)) ** K.power
            levels[-1] += store.power_kw
        charges = cost.at(levels)
        peak_price = float((charges[-1] - charges[0]) / (levels[-1] - levels[0]))
        beyond = (period_end - stages.end) / DAY_S
        if beyond <= 0:
            terms[stages.index(period_end) - 1, SETTLES] = 1.0
            beyond += 30
        chances = needs.chances(beyond / cost.top_days)
        ahead = np.maximum(charges[:, None], cost.at(needs.caps_kw)) @ chances
        ahead = (1 - K.slope) * ahead + K.slope * charges
        if stepped or K.effort:
            ahead += (
                (1.0 if stepped else K.effort)
                * beyond
                * _daily_cost(rows, terms, levels, store, per_day, price)
            )
            ahead = np.minimum.accumulate(ahead[::-1])[::-1]
        charges, ahead = charges - charges[0], ahead - ahead[0]

    points = K.points if main is not None else 2 * K.points
    empty = np.linspace(1, 0, points)[:, None]
    worth = max(float(np.quantile(prices.buy[-per_day:], 0.25)), 0.0)
    last = ahead + worth * store.usable_kwh * empty
    risk = (
        K.caution
        * peak_price
        * usual
        * empty**K.cpow
        * np.exp(-(levels - levels[0]) / (K.cwidth * usual))
    )
    caution = hours * (risk + K.hold * price * store.usable_kwh * empty)
    shape = np.array([K.own, K.floor])
    table = values.solve(
        past.draws,
        past.moods,
        past.prior,
        terms,
        levels,
        charges,
        last.astype(np.float32).ravel(),
        caution.astype(np.float32).ravel(),
        store,
        hours,
        shape,
    )
    return Plan(
        basis,
        past,
        terms,
        levels,
        charges,
        table,
        shape,
        main,
        stepped,
        side_caps,
        K.pen * price,
        late,
    )


def _daily_cost(
    rows: Floats, terms: Floats, levels: Floats, store: Store, per_day: int, price: float
) -> Floats:
    """What a day's energy costs under each cap, on the last days' load at the coming prices."""
    days = max(min(len(rows) // per_day, 7), 1)
    rows = rows[-days * per_day :]
    count = len(rows)
    net = rows[:, LOAD] - rows[:, PV]
    draws = np.stack([net, rows[:, PV], net], axis=1)[:, :, None].copy()
    trial = terms[np.arange(count) % (len(terms) // per_day * per_day)]
    trial[:, METERED] = trial[:, SETTLES] = 0
    metered = terms[np.arange(count) % (len(terms) // per_day * per_day), METERED] > 0
    ones = np.ones((count + 1, 1), dtype=np.float32)
    flat = np.zeros(32, dtype=np.float32)
    last = (price * store.usable_kwh * np.linspace(1, 0, 32)).astype(np.float32)
    costs = []
    for level in levels:
        trial[metered, LIMIT], trial[metered, PENALTY] = level, price
        table = values.solve(
            draws,
            ones[:, :, None],
            ones,
            trial,
            np.zeros(1),
            np.zeros(1),
            last,
            flat,
            store,
            24 / per_day,
            np.array([0.0, 1.0]),
        )
        costs.append(table[0, 0, 16] * per_day / count)
    return np.array(costs)
