"""Nath and Wu's periodic Markov decision process, and its rivals. docs/mdp.md describes them."""

from hems.strategies.mdp.strategy import Mdp

__all__ = ["Mdp"]
