"""What a home battery does when left to itself."""

from hems.home.dispatch import Decision
from hems.strategies.base import Observation, Strategy

SELF_CONSUME = Decision(
    grid_min_kw=0.0, grid_max_kw=0.0, reason="storing spare PV and covering the house"
)


class SelfConsumption(Strategy):
    def decide(self, now: Observation) -> Decision:
        return SELF_CONSUME
