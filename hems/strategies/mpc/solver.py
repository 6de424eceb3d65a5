"""The cheapest plan for one battery, without a general solver.

Each step's cost is convex and piecewise linear in the energy stored during it, so the cost to go
is convex and piecewise linear in the state of charge. It is held as a sorted list of slopes and
lengths: stepping back in time merges in the step's own segments and trims both ends.

A peak charge is a cap that costs its price for each kW, and each kW drawn above the cap costs that
price again. Overshooting is then never cheaper than raising the cap, so the penalty is exact, and
the total is convex in the cap: a search along one line finds it.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hems.timeline import Floats

_TIE = 1e-9  # prices closer than this are equal
_NUDGE_KW = 1e-5  # the step of a finite difference
_CLOSE_ENOUGH = 1e-7
_MOST_ROUNDS = 16  # bounds the work by a count, which keeps replays deterministic
_OWN_BENDS = 5  # where a step's cost bends, apart from the caps

# The inner functions allocate nothing. Without numba's reference counting, which they would
# otherwise pay for at every step of the horizon, they run several times as fast.
_inner = njit(cache=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]


class Store(NamedTuple):
    """The battery and its rules."""

    hours: float
    power_kw: float
    floor_kwh: float
    ceiling_kwh: float
    efficiency: float
    retention: float
    wear: float
    export_limit_kw: float
    grid_charging: bool
    export: bool
    stay_full: bool  # of equally cheap plans, take the one that charges early and discharges late
    cushion_kwh: float  # each of these first kWh above the floor...
    cushion_value: float  # ...is worth this for each step that it is still there


class Outlook(NamedTuple):
    """A value for each step of the horizon."""

    net_kw: Floats
    high_kw: Floats  # the net load that caps are planned for
    pv_kw: Floats
    buy: Floats
    sell: Floats


class Caps(NamedTuple):
    """A row for each cap on the grid's power."""

    applies: NDArray[np.bool_]  # [cap, step]
    free_kw: Floats  # what is paid for already
    price: Floats  # of raising it by a kW; infinite where it is fixed
    penalty: Floats  # for each kW above it in each step
    level_kw: Floats  # where the search starts, and its answer


@_inner
def _segments(
    t: int, store: Store, outlook: Outlook, caps: Caps, bends: Floats, slopes: Floats
) -> tuple[int, float]:
    """Step t's cost: its bends in stored kWh, the slopes between, and its value at the first."""
    net, high, buy, sell = outlook.net_kw[t], outlook.high_kw[t], outlook.buy[t], outlook.sell[t]
    if buy < 0.0 and store.grid_charging:
        net += outlook.pv_kw[t]  # paid to import: all the PV is spilled
    spill_kw = 0.0 if sell < 0.0 else -store.export_limit_kw
    least = -max(net - spill_kw if store.export else net, 0.0)
    least = max(least, -store.power_kw)
    most = store.power_kw if store.grid_charging else min(store.power_kw, max(-net, 0.0))

    bends[0], count = least, 1
    for i in range(-3, len(caps.price)):
        if i < 0:
            bend = 0.0 if i == -3 else -net if i == -2 else spill_kw - net
        else:
            bend = caps.level_kw[i] - high if caps.applies[i, t] else most
        if least < bend < most:
            at = count
            while bends[at - 1] > bend:
                bends[at] = bends[at - 1]
                at -= 1
            bends[at] = bend
            count += 1
    bends[count] = most

    grid = max(net + least, spill_kw)
    cost = (grid * (buy if grid > 0.0 else sell) - least * store.wear) * store.hours
    for c in range(len(caps.price)):
        if caps.applies[c, t]:
            cost += caps.penalty[c] * max(high + least - caps.level_kw[c], 0.0)
    bent = False
    for i in range(count):
        middle = (bends[i] + bends[i + 1]) / 2
        price = buy if net + middle > 0.0 else sell if net + middle > spill_kw else 0.0
        for c in range(len(caps.price)):
            if caps.applies[c, t] and high + middle > caps.level_kw[c]:
                price += caps.penalty[c] / store.hours
        if middle > 0.0:
            slopes[i] = price / store.efficiency
        else:
            slopes[i] = (price - store.wear) * store.efficiency
        bent |= i > 0 and slopes[i] < slopes[i - 1]
    for i in range(count + 1):
        bends[i] *= store.hours * (store.efficiency if bends[i] > 0.0 else 1 / store.efficiency)
    if bent:
        cost += _make_convex(bends, slopes, count)
    return count, cost


@_inner
def _make_convex(bends: Floats, slopes: Floats, count: int) -> float:
    """Mend slopes that fall, as under negative prices or exports dearer than imports.

    Charging and discharging each take their convex hull. Discharging then gives way to charging,
    so that no plan gains by doing both. Returns the change in the cost at the first bend.
    """
    for i in range(1, count):
        first, total = i, slopes[i] * (bends[i + 1] - bends[i])
        while first > 0 and bends[first] != 0.0 and slopes[first - 1] > slopes[i]:
            first -= 1
            total += slopes[first] * (bends[first + 1] - bends[first])
            slopes[i] = total / max(bends[i + 1] - bends[first], 1e-300)
        for j in range(first, i):
            slopes[j] = slopes[i]
    change = 0.0
    for i in range(count - 2, -1, -1):
        if slopes[i] > slopes[i + 1]:
            change += (slopes[i] - slopes[i + 1]) * (bends[i + 1] - bends[i])
            slopes[i] = slopes[i + 1]
    return change


@_inner
def _add_cushion(store: Store, worth: Floats, length: Floats, first: int, last: int) -> int:
    """Raise the worth of the lowest kWh. Returns where the list begins now."""
    left, at = store.cushion_kwh, first
    while at < last and length[at] <= left + _TIE:
        left -= length[at]
        worth[at] += store.cushion_value
        at += 1
    if at == last or left <= _TIE:
        return first
    for j in range(first, at):
        worth[j - 1], length[j - 1] = worth[j], length[j]
    worth[at - 1], length[at - 1] = worth[at] + store.cushion_value, left
    length[at] -= left
    return first - 1


@_inner
def _add_surcharge(price: float, store: Store, bends: Floats, slopes: Floats, count: int) -> None:
    """A further price on what the battery moves. It is no reason to spill PV."""
    bent = False
    for i in range(count):
        charging = bends[i] + bends[i + 1] > 0.0
        slopes[i] += price / store.efficiency if charging else price * store.efficiency
        bent |= i > 0 and slopes[i] < slopes[i - 1]
    if bent:
        _make_convex(bends, slopes, count)


@_inner
def step_back(
    first: int,
    last: int,
    store: Store,
    outlook: Outlook,
    surcharge: Floats,
    caps: Caps,
    bends: Floats,
    targets: Floats,
    work: Floats,
) -> tuple[int, int, float]:
    """Carry the list in `work[:2, first:last]` from the horizon's end back to its start.

    Returns where the list lies then, and the cost to go from an empty battery, which leaves out
    `surcharge`: a further price for each of the first steps. It leaves, for each step and segment,
    the state of charge up to which that segment is worth taking. States of charge count from the
    floor, which is taken not to leak.
    """
    # worth[i] is what a stored kWh saves, over length[i] kWh; the dearest comes first.
    worth, length, slopes = work[0], work[1], work[2]
    room = store.ceiling_kwh - store.floor_kwh
    cost = 0.0
    for t in range(len(outlook.net_kw) - 1, -1, -1):
        if store.cushion_kwh > 0.0:
            first = _add_cushion(store, worth, length, first, last)
        row = bends[t]
        count, step_cost = _segments(t, store, outlook, caps, row, slopes)
        cost += step_cost
        if t < len(surcharge) and surcharge[t] != 0.0:
            _add_surcharge(surcharge[t], store, row, slopes, count)
        at, level, own = first, 0.0, 0.0  # `own` is what this step has added to length[at]
        for i in range(count - 1, -1, -1):
            size, slope = row[i + 1] - row[i], slopes[i]
            cost += slope * size
            while at < last and worth[at] > slope + _TIE:
                level += length[at] - own
                at, own = at + 1, 0.0
            tied = at < last and worth[at] > slope - _TIE
            if row[i] < 0.0:
                eager = store.stay_full
            else:  # sunshine now is surer than sunshine later
                spare_kwh = -outlook.net_kw[t] * store.hours * store.efficiency
                eager = store.stay_full or row[i] < spare_kwh - _TIE
            targets[t, i] = level + length[at] - own if tied and eager else level
            own += size
            if tied:
                length[at] += size
            elif size > 0.0:
                if at - first < last - at:
                    for j in range(first, at):
                        worth[j - 1], length[j - 1] = worth[j], length[j]
                    first, at = first - 1, at - 1
                else:
                    for j in range(last, at, -1):
                        worth[j], length[j] = worth[j - 1], length[j - 1]
                    last += 1
                worth[at], length[at] = slope, size
        targets[t, count] = np.nan

        below = row[count]  # the merged list begins at minus the most that can be charged
        while first < last - 1 and length[first] <= below:
            cost -= worth[first] * length[first]
            below -= length[first]
            first += 1
        cost -= worth[first] * below
        length[first] -= below
        above = room * (1 - store.retention) - row[0]
        while first < last - 1 and length[last - 1] <= above:
            above -= length[last - 1]
            last -= 1
        length[last - 1] -= above
        if store.retention < 1.0:
            for j in range(first, last):
                worth[j] *= store.retention
                length[j] /= store.retention
    return first, last, cost


@_inner
def _cost(
    soc_kwh: float,
    end_value: float,
    store: Store,
    outlook: Outlook,
    caps: Caps,
    bends: Floats,
    targets: Floats,
    work: Floats,
) -> float:
    """The least cost under the caps as they stand."""
    worth, length = work[0], work[1]
    first = len(worth) // 2
    worth[first], length[first] = end_value, store.ceiling_kwh - store.floor_kwh
    first, last, cost = step_back(
        first, first + 1, store, outlook, worth[:0], caps, bends, targets, work
    )
    held = soc_kwh - store.floor_kwh
    for j in range(first, last):
        cost -= worth[j] * min(length[j], held)
        held = max(held - length[j], 0.0)
    return cost


@njit(cache=True)
def _search(
    c: int,
    soc_kwh: float,
    end_value: float,
    store: Store,
    outlook: Outlook,
    caps: Caps,
    bends: Floats,
    targets: Floats,
    work: Floats,
) -> float:
    """Move cap c to its best level by crossing tangents, and return the cost there without it."""
    price, low = caps.price[c], caps.free_kw[c]
    high = max(outlook.high_kw.max() + store.power_kw, low)  # no plan reaches above this
    low_total = low_slope = high_total = high_slope = bound = np.nan
    level, stride = min(max(caps.level_kw[c], low), high), 0.1
    for _ in range(_MOST_ROUNDS):
        caps.level_kw[c] = level + _NUDGE_KW
        nudged = _cost(soc_kwh, end_value, store, outlook, caps, bends, targets, work)
        caps.level_kw[c] = level
        cost = _cost(soc_kwh, end_value, store, outlook, caps, bends, targets, work)
        total, slope = cost + price * level, price + (nudged - cost) / _NUDGE_KW
        if total - bound < _CLOSE_ENOUGH or (level <= low if slope >= 0.0 else level >= high):
            break
        if slope < 0.0:
            low, low_total, low_slope = level, total, slope
        else:
            high, high_total, high_slope = level, total, slope
        if np.isnan(low_slope):
            level, stride = max(level - stride, low), stride * 8
        elif np.isnan(high_slope):
            level, stride = min(level + stride, high), stride * 8
        else:
            gap = (high_total - low_total - high_slope * (high - low)) / (low_slope - high_slope)
            level, bound = low + min(max(gap, 0.0), high - low), low_total + low_slope * gap
    return cost


@njit(cache=True)
def scratch(steps: int, caps: int, segments: int) -> tuple[Floats, Floats, Floats]:
    """Bends, targets and work, for a list that begins with so many segments in the middle."""
    width = _OWN_BENDS + caps
    work = np.empty((3, 2 * (steps * (width + 1) + segments)))
    return np.empty((steps, width)), np.empty((steps, width)), work


@njit(cache=True)
def solve(
    soc_kwh: float, end_value: float, store: Store, outlook: Outlook, caps: Caps
) -> tuple[Floats, float]:
    """Battery power for each step, and the plan's cost. Sets `caps.level_kw`.

    Each kWh left above the floor at the end is worth `end_value`. With several free caps, each is
    searched once in turn, from where the last plan left it.
    """
    bends, targets, work = scratch(len(outlook.net_kw), len(caps.price), 1)
    soc_kwh = min(max(soc_kwh, store.floor_kwh), store.ceiling_kwh)
    cost = np.nan
    for c in range(len(caps.price)):
        if not caps.applies[c].any():
            caps.level_kw[c] = caps.free_kw[c]
        elif caps.price[c] < np.inf:
            cost = _search(c, soc_kwh, end_value, store, outlook, caps, bends, targets, work)
    if np.isnan(cost):
        cost = _cost(soc_kwh, end_value, store, outlook, caps, bends, targets, work)
    for c in range(len(caps.price)):
        if caps.price[c] < np.inf:
            cost += caps.price[c] * (caps.level_kw[c] - caps.free_kw[c])
    return powers(soc_kwh, store, bends, targets), cost


@njit(cache=True)
def powers(soc_kwh: float, store: Store, bends: Floats, targets: Floats) -> Floats:
    """The battery's power in each step, from what `step_back` left."""
    battery_kw = np.empty(len(bends))
    held = soc_kwh - store.floor_kwh
    for t in range(len(bends)):
        held *= store.retention
        moved, i = bends[t, 0], 0
        while not np.isnan(targets[t, i]) and held + moved < targets[t, i]:
            moved = min(bends[t, i + 1], targets[t, i] - held)
            i += 1
        held += moved
        per_kwh = 1 / store.efficiency if moved > 0.0 else store.efficiency
        battery_kw[t] = moved * per_kwh / store.hours
    return battery_kw
