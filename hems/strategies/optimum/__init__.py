"""The exact optimum with foresight, as a linear or mixed-integer programme."""

from hems.strategies.optimum.judge import Plan
from hems.strategies.optimum.plan import optimise

__all__ = ["Plan", "optimise"]
