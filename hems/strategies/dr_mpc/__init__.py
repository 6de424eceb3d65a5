"""Ellman and Xiao's scenario-tree MPC, for a home that is paid against a baseline."""

from hems.strategies.dr_mpc.strategy import DrMpc

__all__ = ["DrMpc"]
