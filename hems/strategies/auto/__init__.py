"""The default strategy: stochastic dynamic programming, learnt from the home's own past days."""

from hems.strategies.auto.strategy import Auto

__all__ = ["Auto"]
