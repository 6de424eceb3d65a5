"""The scenario tree's optimum, without a general solver.

Once a scenario fixes the event days, the payments are linear in what the home draws, so they are
prices. The days are then tied together by the state of charge alone, and the expected cost to go
is convex and piecewise linear in it. It is carried back along each branch as `mpc` does, and
averaged where branches meet.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from hems.strategies.dr_mpc.scenarios import Scenarios
from hems.strategies.mpc.solver import Caps, Outlook, Store, powers, scratch, step_back
from hems.timeline import Floats, Ints

_SLIVER_KWH = 1e-12


class Curve(NamedTuple):
    """What each further kWh in the battery saves, from the floor up."""

    worth: Floats
    length_kwh: Floats


class Stages(NamedTuple):
    """Consecutive steps, and what is the same in every scenario."""

    store: Store
    outlook: Outlook
    caps: Caps
    day: Ints  # counted from today
    window: Floats  # the share of the step in which the tree's programme measures the home
    other_prices: Floats  # of other programmes' events


def worthless(store: Store) -> Curve:
    """As in the papers, what is left at the horizon counts for nothing."""
    return Curve(np.zeros(1), np.array([store.ceiling_kwh - store.floor_kwh]))


def curve_at_midnight(stages: Stages, scenarios: Scenarios, prices: Floats) -> Curve:
    """`stages` run from tomorrow. `prices` are for a kWh in the window, by scenario and day."""
    last_day = int(stages.day[-1])
    first_step = stages.day.searchsorted(np.arange(last_day + 2)).tolist()
    marks = [row.tobytes() for row in scenarios.events]

    def before(day: int, rows: list[int]) -> Curve:
        """On the eve of `day`, not yet knowing which of these scenarios will come."""
        if day > last_day:
            return worthless(stages.store)
        branches: dict[bytes, list[int]] = {}
        for row in rows:
            branches.setdefault(marks[row][: day + 1], []).append(row)
        curve, seen = worthless(stages.store), 0.0
        for branch in branches.values():
            weight = scenarios.weight[branch]
            stop = last_day + 1 if len(branch) == 1 else day + 1
            steps = slice(first_step[day], first_step[stop])
            chance = float(weight.sum())
            expected = weight @ prices[branch] / chance
            own = _carry(before(stop, branch), stages, steps, expected)[0]
            curve = Curve(*_mix(*curve, *own, chance / (seen + chance))) if seen else own
            seen += chance
        return curve

    return before(1, list(range(len(marks))))


def best_powers(soc_kwh: float, stages: Stages, price: float, midnight: Curve) -> Floats:
    """For the rest of today, on which a kWh in the window costs `price`."""
    store = stages.store
    _, bends, targets = _carry(midnight, stages, slice(None), np.array([price]))
    return powers(min(max(soc_kwh, store.floor_kwh), store.ceiling_kwh), store, bends, targets)


def _carry(
    end: Curve, stages: Stages, steps: slice, by_day: Floats
) -> tuple[Curve, Floats, Floats]:
    """The curve at the first of these steps, and the bends and targets of each."""
    outlook = Outlook(*(values[steps] for values in stages.outlook))
    caps = stages.caps._replace(applies=stages.caps.applies[:, steps].copy())
    surcharge = by_day[stages.day[steps]] * stages.window[steps] + stages.other_prices[steps]
    count = len(end.worth)
    bends, targets, work = scratch(len(surcharge), len(caps.price), count)
    first = (work.shape[1] - count) // 2
    work[0, first : first + count], work[1, first : first + count] = end
    first, last, _ = step_back(
        first, first + count, stages.store, outlook, surcharge, caps, bends, targets, work
    )
    return Curve(work[0, first:last].copy(), work[1, first:last].copy()), bends, targets


@njit(cache=True)
def _mix(
    worth: Floats, length: Floats, other_worth: Floats, other_length: Floats, share: float
) -> tuple[Floats, Floats]:
    """The mean of two curves, of which the other has this share."""
    mixed = np.empty((2, len(worth) + len(other_worth)))
    count = i = j = 0
    left, other_left = length[0], other_length[0]
    while i < len(worth) and j < len(other_worth):
        size = min(left, other_left)
        if size > _SLIVER_KWH or count == 0:
            mixed[0, count] = worth[i] + share * (other_worth[j] - worth[i])
            mixed[1, count] = size
            count += 1
        left, other_left = left - size, other_left - size
        if left <= 0.0:
            i += 1
            left = length[min(i, len(length) - 1)]
        if other_left <= 0.0:
            j += 1
            other_left = other_length[min(j, len(other_length) - 1)]
    return mixed[0, :count].copy(), mixed[1, :count].copy()
