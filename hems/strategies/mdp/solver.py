"""Policy iteration for a periodic process (Nath and Wu, Algorithm 1).

A state is a stage, a condition (the levels of load and PV, which no action changes) and a level
of charge. The chances are kept apart from the actions, so no matrix over all states is built.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from hems.timeline import Floats, Ints

_compiled = njit(cache=True, error_model="numpy")
_BETTER = 1e-11  # relative: an action replaces the present one only if it gains more than rounding


class Process(NamedTuple):
    """The conditions of all stages are listed in a row; stage h has those from first[h] on."""

    first: Ints  # one more than there are stages
    chance: Floats  # [condition, condition of the next stage, counted from that stage's first]
    cost: Floats  # [condition, charge, action]
    after: Floats  # the level that the action leads to; 2.25 is level 2 three times in four, or 3
    discount: float  # a stage


class Solution(NamedTuple):
    policy: Ints  # [condition, charge]
    values: Floats  # the discounted cost from each state on
    ahead: Floats  # [condition, charge at the stage's end]: the discounted cost of all that follows
    iterations: int


def solve(process: Process) -> Solution:
    """The optimal policy, from the one that minimises the immediate cost."""
    first, cost = process.first, process.cost
    # Any stage can carry the linear system. At night PV has one level, which makes it small.
    anchor = int(np.diff(first).argmin())
    policy = cost.argmin(axis=2)
    values, ahead = np.zeros(policy.shape), np.zeros(policy.shape)
    own = values[first[anchor] : first[anchor + 1]]
    iterations, changed = 0, True
    while changed:
        day = _whole_period(*process, policy, anchor)
        own[:] = np.linalg.solve(np.eye(own.size) - day[:, :-1], day[:, -1]).reshape(own.shape)
        changed = _improve(*process, policy, anchor, values, ahead)
        iterations += 1
    return Solution(policy, values, ahead, iterations)


@_compiled
def _whole_period(
    first: Ints,
    chance: Floats,
    cost: Floats,
    after: Floats,
    discount: float,
    policy: Ints,
    anchor: int,
) -> Floats:
    """A row for each of the anchor's states: the discounted chances of each a period later
    (equation 18), and then the period's cost (equation 19)."""
    stages, levels, widest = len(first) - 1, cost.shape[1], chance.shape[1]
    size = (first[anchor + 1] - first[anchor]) * levels
    width = size + 1
    later, present = np.zeros((widest, levels * width)), np.zeros((widest, levels * width))
    for state in range(size):
        later[state // levels, state % levels * width + state] = 1.0
    mixed = np.zeros(levels * width)
    for back in range(1, stages + 1):
        stage = (anchor - back) % stages
        for row in range(first[stage], first[stage + 1]):
            mixed[:] = 0.0
            for condition in range(widest):
                weight = discount * chance[row, condition]
                if weight > 0.0:
                    source = later[condition]
                    for at in range(len(mixed)):
                        mixed[at] += weight * source[at]
            for level in range(levels):
                action = policy[row, level]
                under = min(int(after[row, level, action]), levels - 2)
                share = after[row, level, action] - under
                low, high = mixed[under * width :], mixed[(under + 1) * width :]
                out = present[row - first[stage], level * width :]
                for at in range(width):
                    out[at] = low[at] + share * (high[at] - low[at])
                out[size] += cost[row, level, action]
        later, present = present, later
    return later[: size // levels].copy().reshape(size, width)


@_compiled
def _improve(
    first: Ints,
    chance: Floats,
    cost: Floats,
    after: Floats,
    discount: float,
    policy: Ints,
    anchor: int,
    values: Floats,
    ahead: Floats,
) -> bool:
    """Go back through the period from the anchor's values, and tell whether an action changed."""
    stages, levels = len(first) - 1, cost.shape[1]
    margin = _BETTER * max(np.abs(values).max(), np.abs(cost).max())
    changed = False
    for back in range(1, stages + 1):
        stage = (anchor - back) % stages
        onward = (stage + 1) % stages
        for row in range(first[stage], first[stage + 1]):
            ahead[row] = 0.0
            for condition in range(first[onward + 1] - first[onward]):
                weight = discount * chance[row, condition]
                if weight > 0.0:
                    for level in range(levels):
                        ahead[row, level] += weight * values[first[onward] + condition, level]
        for row in range(first[stage], first[stage + 1]):
            rest = ahead[row]
            for level in range(levels):
                best = policy[row, level]
                least = cost[row, level, best] + between(rest, after[row, level, best])
                for action in range(cost.shape[2]):
                    total = cost[row, level, action] + between(rest, after[row, level, action])
                    if total < least - margin:
                        best, least, changed = action, total, True
                policy[row, level], values[row, level] = best, least
    return changed


@njit(cache=True, forceinline=True)
def between(values: Floats, level: float) -> float:
    """The value at a level that need not be whole."""
    under = min(int(level), len(values) - 2)
    return values[under] + (level - under) * (values[under + 1] - values[under])
