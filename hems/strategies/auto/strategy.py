"""The loop of `auto`: note what happened, plan when a plan is due, and choose the next move."""

from dataclasses import asdict, dataclass
from math import exp, inf
from typing import Any

import numpy as np

from hems.home.dispatch import Decision
from hems.home.profile import Profile, Quality
from hems.settings.tariff_times import parse_clock
from hems.strategies.auto.analogues import LOAD_TRAITS
from hems.strategies.auto.history import History
from hems.strategies.auto.meters import Reading, meters
from hems.strategies.auto.orders import order
from hems.strategies.auto.planner import Basis, Plan, make_plan
from hems.strategies.auto.tuning import K
from hems.strategies.auto.values import Moment, Store, choose
from hems.strategies.base import Observation, Setup, Strategy
from hems.timeline import HOUR_S

_UNLIMITED_KW = 1e12


@dataclass(slots=True)
class _Stage:
    """The stage that is being measured."""

    slot: int = -1
    count: int = 0
    load_sum: float = 0.0
    pv_sum: float = 0.0
    smooth_kw: float = 0.0  # net load, averaged over about a demand window
    spike_kw: float = -_UNLIMITED_KW


class Auto(Strategy):
    """The lowest expected bill, from the past and the published prices alone."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        battery, settings = setup.battery, setup.settings
        limits = settings.grid
        self._store = Store(
            battery.max_kwh - battery.backup_kwh,
            battery.backup_kwh,
            float(battery.power_kw),
            battery.efficiency,
            float(settings.battery.self_discharge_per_hour),
            float(settings.battery.wear_cost_per_kwh),
            float(battery.grid_charging),
            float(battery.export),
            _UNLIMITED_KW if limits.export_limit_kw is None else float(limits.export_limit_kw),
        )
        limit = limits.import_limit_kw
        self._import_limit_kw = _UNLIMITED_KW if limit is None else float(limit)
        self._meters = meters(setup.tariff, setup.step_s)
        self._history = History(_stage_minutes(setup))
        window_s = min((meter.window_s for meter in self._meters), default=HOUR_S)
        self._smoothing = 2 / (1 + max(window_s / setup.step_s, 1.0))
        sources = (*settings.tariff.price_series, *settings.tariff.export_series)
        self._news = {parse_clock(s.next_day_known_at) for s in sources if s.next_day_known_at}
        self._rates = [1 - exp(-self._history.stage_minutes / 60 / hours) for hours in K.tau]
        self._stage = _Stage()
        self._mood: list[float] = []
        self._shares = [0.0] * len(self._meters)
        self._time: int | None = None
        self._day: int | None = None
        self._basis: Basis | None = None
        self._plan: Plan | None = None
        self._due = 0

    def learn(self, history: Profile) -> None:
        recent = history[-400 * 86400 // history.timeline.step_s :]
        timeline = recent.timeline
        slots = self._history.slot(timeline.day, timeline.minute)
        rows = zip(slots.tolist(), recent.load_kw.tolist(), recent.pv_kw.tolist(), strict=True)
        for known, row in zip((recent.quality != Quality.MISSING).tolist(), rows, strict=True):
            if known:
                self._measure(*row)

    def decide(self, now: Observation) -> Decision:
        store, history, step_s = self._store, self._history, self.setup.step_s
        if store.usable_kwh <= 0.0 or store.power_kw <= 0.0:
            spill = (
                inf
                if now.buy_price < 0.0 and not self._meters
                else 0.0
                if now.sell_price < 0.0
                else -inf
            )
            return Decision(curtail_below_kw=spill, reason="no battery to use")
        self._read_meters(now)
        slot = history.slot(now.day, now.minute)
        self._measure(slot, now.load_kw, now.pv_kw)
        plan = self._current_plan(now, slot)

        limit, penalty = self._import_limit_kw, plan.import_penalty
        for side in plan.side_caps:
            if share := self._shares[side.meter]:
                seen = self._meters[side.meter].reading
                cap = (max(side.cap_kw, seen.recent_kw) - seen.window_kw) / share
                if cap < limit:
                    limit, penalty = max(cap, 0.0), side.penalty
        cap, peak, window, share = limit, 0.0, 0.0, 0.0
        if plan.main is not None:
            seen, share = self._meters[plan.main].reading, self._shares[plan.main]
            peak, window = max(seen.recent_kw, plan.levels.item(0)), seen.window_kw
            if share:
                cap = min(cap, max((peak - window) / share, 0.0))

        stage_s = history.stage_minutes * 60
        progress = (now.time + step_s - plan.basis.start) / stage_s
        moment = Moment(
            progress,
            step_s / HOUR_S,
            now.load_kw - now.pv_kw + 0.0,
            now.pv_kw + 0.0,
            now.soc_kwh * self.setup.battery.retention - store.floor_kwh,
            now.buy_price + 0.0,
            now.sell_price + 0.0,
            limit,
            penalty,
            peak,
            window,
            share,
        )
        past = plan.past
        power, worth = choose(
            plan.values,
            past.moods,
            past.scales,
            past.prior,
            plan.terms,
            plan.levels,
            plan.charges,
            store,
            plan.shape,
            self._present_mood(),
            moment,
        )
        return order(power, worth, cap if cap < _UNLIMITED_KW else inf, moment, store)

    def _read_meters(self, now: Observation) -> None:
        month = self.setup.tariff.month_at(now.time) if now.day != self._day else None
        for index, meter in enumerate(self._meters):
            if self._shares[index] and now.time != self._time:
                meter.record(now.last_grid_kw, self._shares[index])
            if month is not None:
                meter.begin_day(now.day, month)
            self._shares[index] = meter.open(now.time, now.day, now.minute)
        if month is not None:
            self._due = 0
        self._time, self._day = now.time, now.day

    def _measure(self, slot: int, load_kw: float, pv_kw: float) -> None:
        stage = self._stage
        if slot != stage.slot:
            if stage.count:
                load, pv = stage.load_sum / stage.count, stage.pv_sum / stage.count
                self._history.add(stage.slot, load, pv, max(stage.spike_kw, load - pv))
                self._history.fill_to(slot)
                if self._mood:
                    self._mood = self._moved_mood(load, pv, 1.0)
            stage = self._stage = _Stage(slot, smooth_kw=stage.smooth_kw)
        stage.count += 1
        stage.load_sum += load_kw
        stage.pv_sum += pv_kw
        stage.smooth_kw += self._smoothing * (load_kw - pv_kw - stage.smooth_kw)
        if stage.smooth_kw > stage.spike_kw:
            stage.spike_kw = stage.smooth_kw

    def _moved_mood(self, load_kw: float, pv_kw: float, part: float) -> list[float]:
        return [
            old + part * rate * ((load_kw if trait < LOAD_TRAITS else pv_kw) - old)
            for trait, (old, rate) in enumerate(zip(self._mood, self._rates, strict=True))
        ]

    def _present_mood(self) -> np.ndarray:
        stage = self._stage
        part = min(stage.count * self.setup.step_s / (self._history.stage_minutes * 60), 1.0)
        return np.array(
            self._moved_mood(stage.load_sum / stage.count, stage.pv_sum / stage.count, part)
        )

    def _current_plan(self, now: Observation, slot: int) -> Plan:
        plan = self._plan
        if plan is None and self._basis is not None:
            plan = self._plan = self._make(self._basis)
        if plan is not None and plan.basis.time <= now.time < self._due:
            if (
                not plan.stepped
                or self._meters[plan.main].reading.recent_kw <= plan.levels[0] * 1.0001
            ):
                return plan
            recent = self._meters[plan.main].reading.recent_kw
            if (
                self._meters[plan.main].top_days == 1
                or np.abs(plan.levels[::2] - recent).min() < 1e-6
                or np.searchsorted(plan.levels, recent) % 2 == 0
            ):
                return plan
        stage_s = self._history.stage_minutes * 60
        start = now.time - (now.minute * 60 + now.time % 60) % stage_s
        readings = [meter.reading.copy() for meter in self._meters]
        self._basis = Basis(
            now.time, start, slot, now.load_kw, now.pv_kw, now.buy_price, now.sell_price, readings
        )
        plan = self._plan = self._make(self._basis)
        for meter in self._meters:
            meter.reading.recent_kw = 0.0
        self._mood = plan.past.mood.tolist()
        hasty = plan.prices_late or len(self._history) < 2 * self._history.per_day
        waits = [60 * (minute - now.minute) for minute in self._news if minute > now.minute]
        self._due = min(
            [start + (1 if hasty else 25) * HOUR_S, *(now.time + wait for wait in waits)]
        )
        return plan

    def _make(self, basis: Basis) -> Plan:
        return make_plan(self.setup, self._store, self._history, self._meters, basis)

    def save(self) -> dict[str, Any]:
        return {
            "stage_minutes": self._history.stage_minutes,
            "history": self._history.save(),
            "stage": asdict(self._stage),
            "mood": self._mood,
            "readings": [asdict(meter.reading) for meter in self._meters],
            "shares": list(self._shares),
            "clock": [self._time, self._day, self._due],
            "basis": self._basis and asdict(self._basis),
        }

    def restore(self, memory: dict[str, Any], version: int) -> None:
        self._history.restore(memory["history"])
        self._stage, self._mood = _Stage(**memory["stage"]), memory["mood"]
        for meter, seen in zip(self._meters, memory["readings"], strict=True):
            meter.reading = Reading(**seen)
        self._shares = list(memory["shares"])
        self._time, self._day, self._due = memory["clock"]
        if basis := memory["basis"]:
            readings = [Reading(**seen) for seen in basis["readings"]]
            self._basis, self._plan = Basis(**basis | {"readings": readings}), None


def _stage_minutes(setup: Setup) -> int:
    """An hour, or half of one where the data is that fine and the tariff changes within hours."""
    tariff = setup.tariff
    grains = [tariff.book.grain_s, *(demand.schedule.slot_s for demand in tariff.demand)]
    grains += [series.step_s for series in tariff.series]
    return 30 if setup.step_s <= 1800 and min(grains) < HOUR_S else K.stage
