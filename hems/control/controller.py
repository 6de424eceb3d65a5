"""The one place where the battery and the appliances are stepped, on the bus and off it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from hems import strategies
from hems.appliances.record import TOTAL
from hems.errors import InputError
from hems.forecast.base import Forecast
from hems.home.ageing import Ageing
from hems.home.battery import Battery
from hems.home.dispatch import Decision, follow
from hems.home.ledger import Ledger
from hems.home.profile import Profile
from hems.settings import Settings
from hems.strategies.base import Observation, Setup
from hems.strategies.self_consumption import SELF_CONSUME
from hems.tariff import Prices, Tariff
from hems.timeline import Floats

if TYPE_CHECKING:
    from hems.appliances.scheduler import Scheduler

Decide = Callable[[Observation], Decision]

MEMORY_FORMAT = 1
_SOC_TOLERANCE = 0.01  # of capacity: self-discharge alone takes an empty battery under its limit
_RECOVERY_HOURS = 10.0  # a battery under its limit is charged at a tenth of its capacity an hour


class Controller:
    """Asks the strategy, follows its decision, and keeps the state of charge."""

    def __init__(self, settings: Settings, tariff: Tariff, step_s: int) -> None:
        self.battery = Battery(settings.battery, step_s / 3600)
        ageing = settings.battery.ageing
        self._ageing = Ageing(ageing, self.battery) if ageing else None
        self.strategy = strategies.create(Setup(settings, tariff, self.battery, step_s))
        self._name = strategies.canonical(settings.strategy)
        self._grid = settings.grid
        self.now = Observation(soc_kwh=self.battery.start_kwh)
        self._margin_kwh = _SOC_TOLERANCE * self.battery.capacity_kwh
        if not self.strategy.uses_battery:
            self.battery.power_kw, self.battery.retention = 0.0, 1.0
            self._margin_kwh, self._ageing = inf, None
        self.scheduler: Scheduler | None = None
        self._rehearsed: Ledger | None = None
        if settings.appliances:
            from hems.appliances import scheduler

            plans = self._name == "auto" or self.strategy.uses_forecast
            self.scheduler = scheduler.Scheduler(self.strategy.setup, with_battery=plans)

    @property
    def uses_forecast(self) -> bool:
        return self.strategy.uses_forecast or bool(self.strategy.setup.settings.appliances)

    def keep_schedule(self, rehearsed: Ledger) -> None:
        """Run the appliances just as they ran in another replay of the same intervals."""
        self._rehearsed, self.scheduler = rehearsed, None

    def step(
        self,
        profile: Profile,
        prices: Prices,
        forecasts: Sequence[Forecast] = (),
        *,
        asked_kw: Mapping[str, Floats] | None = None,
        allowance_kw: Floats | None = None,
    ) -> Ledger:
        """Settle the next intervals, one at a time. How a run is cut into steps changes nothing.

        `profile` is without the appliances, and `asked_kw` is what flexible circuits recorded.
        `allowance_kw` is the most that the battery and spilled PV may add to the meter.
        """
        timeline, now, battery, grid = profile.timeline, self.now, self.battery, self._grid
        decide: Decide = self.decide
        soc_after = battery.soc_after
        extra: Mapping[str, Floats] = {}
        rows: list[dict[str, float]] = []
        if self._rehearsed is not None:
            first = self._rehearsed.timeline.index(timeline.start)
            part = self._rehearsed[first : first + len(profile)]
            profile, extra = part.profile, part.extra
        elif self.scheduler:
            decide = self._scheduling(self.scheduler, asked_kw or {}, rows)
        if allowance_kw is not None:
            decide = self._allowing(decide, allowance_kw)
        unseen = list(reversed(forecasts))
        settled: list[float] = []
        decisions: list[Decision] = []
        for now.time, now.day, now.minute, load, pv, now.buy_price, now.sell_price in zip(
            timeline.starts.tolist(),
            timeline.day.tolist(),
            timeline.minute.tolist(),
            profile.load_kw.tolist(),
            profile.pv_kw.tolist(),
            prices.buy.tolist(),
            prices.sell.tolist(),
            strict=True,
        ):
            now.load_kw, now.pv_kw = load, pv
            while unseen and unseen[-1].made_at <= now.time:
                now.forecast = unseen.pop()
            decision = decide(now)
            load = now.load_kw  # with the appliances
            power, spilled = follow(decision, load, pv, now.soc_kwh, battery, grid)
            now.soc_kwh = soc = soc_after(now.soc_kwh, power)
            now.last_grid_kw = grid_kw = load - pv + power + spilled
            settled += (power, grid_kw, spilled, soc)
            decisions.append(decision)

        if rows:
            extra = {heading: np.array([row[heading] for row in rows]) for heading in rows[0]}
            profile = replace(profile, load_kw=profile.load_kw + extra[TOTAL])
        battery_kw, grid_kws, curtailed_kw, soc_kwh = np.array(settled).reshape(-1, 4).T.copy()
        return Ledger(
            profile,
            battery_kw,
            grid_kws,
            curtailed_kw,
            soc_kwh,
            prices.buy,
            prices.sell,
            [decision.reason for decision in decisions],
            np.array([decision.fallback for decision in decisions], dtype=np.bool_),
            extra,
        )

    def _scheduling(
        self, scheduler: "Scheduler", asked_kw: Mapping[str, Floats], rows: list[dict[str, float]]
    ) -> Decide:
        asked = {name: iter(column.tolist()) for name, column in asked_kw.items()}

        def decide(now: Observation) -> Decision:
            decision = self.schedule(now, {name: next(kw) for name, kw in asked.items()})
            rows.append(scheduler.end(scheduler.power_kw))
            return decision

        return decide

    def _allowing(self, decide: Decide, allowance_kw: Floats) -> Decide:
        allowances, limit_kw = iter(allowance_kw.tolist()), self._grid.export_limit_kw
        lowest_kw = -inf if limit_kw is None else -limit_kw

        def allowed(now: Observation) -> Decision:
            decision = decide(now)
            cap_kw = max(now.load_kw - now.pv_kw, lowest_kw) + next(allowances)
            return decision._replace(
                grid_max_kw=min(decision.grid_max_kw, cap_kw),
                curtail_below_kw=min(decision.curtail_below_kw, cap_kw),
            )

        return allowed

    def schedule(self, now: Observation, asked_kw: Mapping[str, float]) -> Decision:
        """`decide`, with the appliances set first and added to `now`. End with `scheduler.end`."""
        scheduler, base_kw = self.scheduler, now.load_kw
        assert scheduler is not None
        paid_kw = None
        with suppress(Exception):  # a strategy that fails is reported by `decide`
            paid_kw = self.strategy.peak_limit_kw()
        scheduler.begin(now, asked_kw, paid_kw)
        now.planned, now.flexible_kw = scheduler.planned, sum(scheduler.power_kw)
        now.load_kw = base_kw + now.flexible_kw
        forecast = now.forecast
        if self.strategy.uses_forecast:
            now.forecast = scheduler.added_to(forecast)
        decision = self.decide(now)
        power, _ = follow(decision, now.load_kw, now.pv_kw, now.soc_kwh, self.battery, self._grid)
        scheduler.make_way(now, power)
        now.forecast, now.flexible_kw = forecast, sum(scheduler.power_kw)
        now.load_kw = base_kw + now.flexible_kw
        return decision

    def leave_appliances(self, now: Observation) -> Decision:
        """`decide`, for an interval in which any appliances are under their own control."""
        if self.scheduler:
            self.scheduler.watch(now)
            now.planned, now.flexible_kw = None, 0.0
        return self.decide(now)

    def decide(self, now: Observation) -> Decision:
        """The strategy's decision, or a safe rule: nothing that goes wrong stops the home."""
        if self._ageing:
            now.soc_kwh = self._ageing.observe(now.day, now.soc_kwh)
        battery, margin = self.battery, self._margin_kwh
        if not battery.min_kwh - margin <= now.soc_kwh <= battery.max_kwh + margin:
            return self._recover(now)
        if self.scheduler is None:
            return self._ask(now)
        decision = self._ask(now)
        return decision if decision.fallback else self.scheduler.backed(decision, now.soc_kwh)

    def _ask(self, now: Observation) -> Decision:
        try:
            decision = self.strategy.decide(now)
            power, grid_min, grid_max, reserve, spill_below, _, _ = decision
            # Every comparison with NaN is false.
            if (
                power <= inf
                and grid_min <= inf
                and grid_max <= inf
                and reserve <= inf >= spill_below
            ):
                return decision
            return _safe_rule("the strategy's decision is not a number")
        except Exception as error:
            return _safe_rule(f"the strategy failed with {error!r:.200}")

    def _recover(self, now: Observation) -> Decision:
        soc, battery = now.soc_kwh, self.battery
        # The strategy still sees the interval, so that what it learns has no hole.
        now.soc_kwh = min(max(soc, battery.min_kwh), battery.max_kwh)
        self._ask(now)
        now.soc_kwh = soc
        if soc > battery.max_kwh:
            return _safe_rule("the charge is above its limit")
        power = min(
            battery.capacity_kwh / _RECOVERY_HOURS, battery.charge_room_kw(soc, battery.min_kwh)
        )
        reason = "safe rule: the charge is below its limit"
        return Decision(power, grid_min_kw=0.0, reason=reason, fallback=True)

    def save(self) -> dict[str, Any]:
        """All that it needs to carry on, as JSON values."""
        return {
            "format": MEMORY_FORMAT,
            "soc_kwh": self.now.soc_kwh,
            "last_grid_kw": self.now.last_grid_kw,
            "ageing": self._ageing.save() if self._ageing else None,
            "strategy": self._name,
            "memory_version": self.strategy.memory_version,
            "memory": self.strategy.save(),
            "appliances": self.scheduler and self.scheduler.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Carry on from `save`. Another strategy's memory is left out."""
        same = saved["strategy"] == self._name
        if saved["format"] > MEMORY_FORMAT or (
            same and saved["memory_version"] > self.strategy.memory_version
        ):
            raise InputError("The controller's memory was saved by a newer release. Upgrade hems.")
        self.now.soc_kwh, self.now.last_grid_kw = saved["soc_kwh"], saved["last_grid_kw"]
        if self._ageing and saved["ageing"]:
            self._ageing.restore(saved["ageing"])
        if self.scheduler and saved.get("appliances"):
            self.scheduler.restore(saved["appliances"])
        if same:
            self.strategy.restore(saved["memory"], saved["memory_version"])


def _safe_rule(cause: str) -> Decision:
    return SELF_CONSUME._replace(reason=f"safe rule: {cause}", fallback=True)
