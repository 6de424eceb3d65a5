"""The periodic MDP, solved afresh each day (Nath and Wu, Algorithm 2)."""

from typing import Any

from hems.home.dispatch import Decision
from hems.strategies.base import Observation, Setup
from hems.strategies.mdp.daily import Daily
from hems.strategies.mdp.days import Sample
from hems.strategies.mdp.model import Model, build_model
from hems.strategies.mdp.moves import Terms, best_power
from hems.strategies.mdp.solver import Solution, solve
from hems.strategies.mpc.orders import order


class Mdp(Daily):
    model: Model
    solution: Solution

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._held: list[float] = []  # the day and stage of a whole-level move, and its power

    def plan_day(self, sample: Sample) -> None:
        self.model = build_model(sample, self.terms, self.store, self.options)
        self.solution = solve(self.model.process)

    def act(self, now: Observation, stage: int, terms: Terms) -> Decision:
        store, net_kw = self.store, float(now.load_kw - now.pv_kw)
        level = store.level(now.soc_kwh)
        if not store.whole_levels:
            ahead = self.solution.ahead[self.model.condition(stage, now.load_kw, now.pv_kw)]
            power_kw = best_power(store, terms, level, net_kw, ahead)
        else:
            if self._held[:2] != [now.day, stage]:
                self._held = [now.day, stage, self.whole_move_kw(now, stage, round(level))]
            power_kw = self._held[2]
        return order(power_kw, net_kw, terms.cap_kw, terms.buy, terms.sell, store.whole_levels)

    def whole_move_kw(self, now: Observation, stage: int, level: int) -> float:
        """The entry of the paper's policy matrix."""
        state = self.model.condition(stage, now.load_kw, now.pv_kw), level
        return float(self.model.power_kw[state][self.solution.policy[state]])

    def save(self) -> dict[str, Any]:
        return super().save() | {"held": self._held}

    def restore(self, memory: dict[str, Any], version: int) -> None:
        super().restore(memory, version)
        self._held = memory["held"] if memory["days"]["stage_s"] == self.days.stage_s else []
