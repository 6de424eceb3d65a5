"""Receding-horizon control. docs/mpc.md describes it."""

from hems.strategies.mpc.strategy import Mpc

__all__ = ["Mpc"]
