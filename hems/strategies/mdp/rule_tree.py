"""The rule-based scheme (RS): a decision tree, with yesterday as the forecast.

Nath and Wu say no more of it than that, so the tree is this project's own.
"""

from math import inf

from hems.home.dispatch import Decision
from hems.strategies.base import Observation
from hems.strategies.mdp.daily import Daily
from hems.strategies.mdp.days import Sample
from hems.strategies.mdp.moves import Terms

_SMALL = 1e-9


class RuleTree(Daily):
    _needs_kwh: list[tuple[float, float]]  # at each stage's end: to keep, and worth buying

    def sample(self) -> Sample | None:
        return self.days.latest()

    def plan_day(self, sample: Sample) -> None:
        net_kw, prices = (sample.load_kw - sample.pv_kw)[0].tolist(), self.terms[0].tolist()
        store = self.store
        self._needs_kwh = []
        for stage, price in enumerate(prices):
            ahead = []
            for later in (*range(stage + 1, len(prices)), *range(stage)):
                if prices[later] < price - _SMALL:
                    break
                ahead.append((prices[later], net_kw[later]))
            pays_above = max(price / store.efficiency**2 + store.wear_per_kwh, price)
            keep_kwh = self._need_kwh(ahead, price, -inf)
            self._needs_kwh.append((keep_kwh, self._need_kwh(ahead, pays_above, price)))

    def _need_kwh(self, ahead: list[tuple[float, float]], above: float, buy_at: float) -> float:
        """The charge that covers the house wherever the price is `above`, less what spare PV will
        bring, and what can still be bought at `buy_at`."""
        store, need_kwh = self.store, 0.0
        for price, net_kw in reversed(ahead):
            in_kw = store.power_kw if price <= buy_at + _SMALL else min(-net_kw, store.power_kw)
            if in_kw > 0.0:
                need_kwh = max(need_kwh - in_kw * self.stage_hours * store.efficiency, 0.0)
            elif price > above + _SMALL:
                out_kwh = min(net_kw, store.power_kw) * self.stage_hours / store.efficiency
                need_kwh = min(need_kwh + out_kwh, store.usable_kwh)
        return need_kwh

    def act(self, now: Observation, stage: int, terms: Terms) -> Decision:
        store, battery = self.store, self.setup.battery
        keep_kwh, buy_kwh = (store.floor_kwh + kwh for kwh in self._needs_kwh[stage])
        charge_kw = battery.charge_room_kw(now.soc_kwh, buy_kwh) if store.grid_charging else 0.0
        spill_kw = 0.0 if terms.sell < 0.0 else -inf
        if buy_kwh > store.floor_kwh and charge_kw > max(now.pv_kw - now.load_kw, _SMALL):
            reason = "charging for the dearer hours ahead"
            return Decision(charge_kw, 0.0, terms.cap_kw, 0.0, spill_kw, reason)
        if now.pv_kw > now.load_kw:
            reason = "storing spare PV"
        elif now.soc_kwh > keep_kwh + _SMALL:
            reason = "covering the house from the battery"
        elif keep_kwh > store.floor_kwh:
            reason = "keeping the charge for the dearer hours ahead"
        else:
            reason = "empty, and waiting to charge"
        return Decision(0.0, 0.0, 0.0, keep_kwh, spill_kw, reason)
