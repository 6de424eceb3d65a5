"""The one-step roll-out algorithm (ORA), as Nath and Wu describe it in their section 5."""

from hems.strategies.base import Observation, Setup
from hems.strategies.mdp.moves import Terms, best_power
from hems.strategies.mdp.strategy import Mdp


class RollOut(Mdp):
    """The best step from the present load and PV, if all later ones were at their means."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.options = self.options.model_copy(update={"load_levels": 1, "pv_levels": 1})

    def whole_move_kw(self, now: Observation, stage: int, level: int) -> float:
        terms = Terms(self.stage_hours, *self.terms[:, stage].tolist())
        net_kw = float(now.load_kw - now.pv_kw)
        return best_power(self.store, terms, float(level), net_kw, self.solution.ahead[stage])
