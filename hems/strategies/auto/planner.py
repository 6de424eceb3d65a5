"""A plan: the cost to come over the next day or so, from the past, prices and the peaks so far."""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from hems.strategies.auto import values
from hems.strategies.auto.caps import Caps, Past, lay_caps
from hems.strategies.auto.chain import Model, Mood, fit
from hems.strategies.auto.history import History
from hems.strategies.auto.meters import Meter, Standing
from hems.strategies.auto.prices import expected_prices
from hems.strategies.auto.values import BUY, LIMIT, PENALTY, SELL, Moment, Singles, Store
from hems.strategies.base import PlannedLoad, Setup
from hems.tariff import Prices
from hems.timeline import HOUR_S, Floats, Timeline

HORIZON_HOURS = 34  # a plan made at midnight sees the next morning too
MARKET_HORIZON_HOURS = 84  # market prices differ between days, so it pays to look further
RECENT_DAYS = 10  # whose prices tell what a higher step of a demand charge would save
POINTS = 16  # of stored energy; twice as many when there is no peak to follow
OVER_LIMIT = 30.0  # what a kWh over the import limit costs, in mean prices
READINESS = 2e-4  # what a stored kWh is worth an hour for its own sake, in mean prices
UNLIMITED_KW = 1e12


class Basis(NamedTuple):
    """With the history and the settings, all that a plan is made from, so it can be made again."""

    time: int
    start: int  # of the stage that holds `time`
    slot: int
    load_kw: float  # without scheduled appliances
    pv_kw: float
    buy: float
    sell: float
    standings: list[Standing]


@dataclass(frozen=True, eq=False)
class Plan:
    basis: Basis
    stages: Timeline
    store: Store
    model: Model
    planned_kw: Floats  # what scheduled appliances add in each stage
    terms: Floats
    caps: Caps
    values: Singles
    import_limit_kw: float
    import_penalty: float
    prices_late: bool

    def choose(self, mood: Mood, now: Moment) -> tuple[float, float]:
        """The best battery power, and what a stored kWh is worth."""
        chain, caps = self.model.chain, self.caps
        return values.choose(
            self.values,
            chain.lit,
            chain.surges,
            chain.drifts,
            chain.skies,
            self.terms,
            caps.levels,
            caps.charges,
            self.store,
            mood[:],  # a plain tuple, which numba takes faster
            now,
        )


def make_plan(
    setup: Setup, history: History, meters: list[Meter], basis: Basis, planned: PlannedLoad | None
) -> Plan:
    tariff, store = setup.tariff, _store(setup)
    per_day, stage_s = history.per_day, history.stage_minutes * 60
    hours = stage_s / HOUR_S
    horizon = MARKET_HORIZON_HOURS if tariff.series else HORIZON_HOURS
    stages = Timeline(basis.start, stage_s, ceil(horizon / hours), setup.settings.timezone)
    slots, rows = history.before(basis.slot)
    if not len(rows):
        slots = np.array([basis.slot - 1])
        rows = np.array([[basis.load_kw, basis.pv_kw, basis.load_kw - basis.pv_kw]])
    model = fit(slots, rows, per_day, basis.slot, len(stages), store)
    planned_kw = _by_stage(planned, stages)
    chain = model.chain._replace(load_kw=model.chain.load_kw + planned_kw)

    present = Prices(np.array([basis.buy]), np.array([basis.sell]))
    back = (RECENT_DAYS - 1) * per_day
    longer = replace(stages, start=stages.time(-back), count=back + len(stages))
    (buy, sell), late = expected_prices(tariff, longer, basis.time, present)
    prices = Prices(buy[back:], sell[back:])
    recent = Prices(buy[: back + per_day], sell[: back + per_day])
    price = float(np.abs(prices.buy).mean()) or 1e-3
    limit = setup.settings.grid.import_limit_kw
    limit_kw = UNLIMITED_KW if limit is None else float(limit)
    terms = np.zeros((len(stages), 6))
    terms[:, BUY], terms[:, SELL] = prices
    terms[:, LIMIT], terms[:, PENALTY] = limit_kw, OVER_LIMIT * price
    if tariff.programmes:
        terms[:, [BUY, SELL]] += tariff.programmes.prices(stages, basis.time)[:, None]

    highest_kw = (chain.load_kw - chain.pv_kw).max() + chain.surges[-1] + chain.spikes_kw[-1]
    past, period_end = Past(slots, rows, per_day, recent), tariff.period_at(basis.time)[1]
    caps = lay_caps(meters, basis.standings, past, stages, period_end, terms, store, highest_kw)

    points = 2 * POINTS if caps.main is None else POINTS
    room_kwh = store.usable_kwh * (1 - np.arange(points)[:, None] / (points - 1))
    # What is left at the end is worth what it would cost to buy in the cheaper hours.
    worth = max(float(np.sort(prices.buy[-per_day:])[per_day // 4]), 0.0)
    last = (caps.beyond + worth * room_kwh).astype(np.float32).ravel()
    caution = hours * READINESS * price * room_kwh + np.zeros(len(caps.levels))
    table = values.solve(
        chain,
        terms,
        caps.levels,
        caps.charges,
        last,
        caution.astype(np.float32).ravel(),
        store,
        hours,
    )
    penalty = OVER_LIMIT * price
    return Plan(
        basis, stages, store, model, planned_kw, terms, caps, table, limit_kw, penalty, late
    )


def _store(setup: Setup) -> Store:
    """Made for each plan, since a battery shrinks as it ages."""
    battery, settings = setup.battery, setup.settings
    export_limit = settings.grid.export_limit_kw
    return Store(
        float(battery.max_kwh - battery.backup_kwh),
        float(battery.backup_kwh),
        float(battery.power_kw),
        battery.efficiency,
        float(settings.battery.self_discharge_per_hour),
        float(settings.battery.wear_cost_per_kwh),
        float(battery.grid_charging),
        float(battery.export),
        UNLIMITED_KW if export_limit is None else float(export_limit),
    )


def _by_stage(planned: PlannedLoad | None, stages: Timeline) -> Floats:
    if planned is None:
        return np.zeros(len(stages))
    line = planned.timeline
    drawn = np.concatenate([[0.0], np.cumsum(planned.kw) * line.step_s])
    edges = np.append(stages.starts, stages.end)
    return np.diff(np.interp(edges, np.append(line.starts, line.end), drawn)) / stages.step_s
