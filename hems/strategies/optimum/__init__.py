"""The exact optimum with foresight, as a linear or mixed-integer programme."""

from hems.strategies.optimum.plan import Plan, optimise

__all__ = ["Plan", "optimise"]
