"""A home's day as a periodic Markov decision process (Nath and Wu, 3.1)."""

from typing import NamedTuple

import numpy as np

from hems.settings.mdp import MdpSettings
from hems.strategies.mdp.chains import Chain, fit_chain
from hems.strategies.mdp.days import Sample
from hems.strategies.mdp.moves import Store, every_move
from hems.strategies.mdp.solver import Process
from hems.timeline import Floats


class Model(NamedTuple):
    process: Process
    power_kw: Floats  # of each action, by [condition, charge, action]
    load: Chain
    pv: Chain

    def condition(self, stage: int, load_kw: float, pv_kw: float) -> int:
        within = self.load.level(stage, load_kw) * self.pv.levels[stage]
        return int(self.process.first[stage] + within + self.pv.level(stage, pv_kw))


def build_model(sample: Sample, terms: Floats, store: Store, options: MdpSettings) -> Model:
    """Load and PV move independently, so a condition's chances are the products of theirs."""
    load = fit_chain(sample.day, sample.load_kw, options.load_levels, from_zero=False)
    pv = fit_chain(sample.day, sample.pv_kw, options.pv_levels, from_zero=True)
    sizes = load.levels * pv.levels
    first = np.append(0, sizes.cumsum())
    net_kw, chance = np.empty(first[-1]), np.zeros((first[-1], sizes.max()))
    for stage, size in enumerate(sizes):
        rows = slice(first[stage], first[stage + 1])
        net_kw[rows] = np.subtract.outer(load.values_kw(stage), pv.values_kw(stage)).ravel()
        both = load.onward(stage)[:, None, :, None] * pv.onward(stage)[None, :, None, :]
        chance[rows, : both.size // size] = both.reshape(size, -1)
    hours = 24 / len(sizes)
    power_kw, cost, after = every_move(store, hours, terms, first, net_kw)
    return Model(Process(first, chance, cost, after, options.discount**hours), power_kw, load, pv)
