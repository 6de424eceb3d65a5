"""Compiled code: the expected cost to come, by stored energy and peak, and the best move by it.

This is stochastic dynamic programming over a `Chain`. The expectation is taken inside the
recursion, so no plan counts on knowing what comes next.

It is one file because numba renews a cached function only when its own file changes.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hems.timeline import Floats, Ints

Singles = NDArray[np.float32]

_compiled = njit(cache=True, fastmath=True, error_model="numpy")
_inlined = njit(cache=True, fastmath=True, error_model="numpy", forceinline=True)

_BARRED = np.float32(1e30)
_SLACK = 1e-9
_BURSTS = 3.0  # a spike lasts about a third of a stage, so it needs that much in store

# Columns of `terms`, which has a row a stage.
BUY, SELL, LIMIT, PENALTY, METERED, SETTLES = range(6)


class Store(NamedTuple):
    """The battery as plans see it. Energy counts from the lowest charge that may be spent."""

    usable_kwh: float
    floor_kwh: float
    power_kw: float
    efficiency: float
    leak_per_hour: float
    wear_per_kwh: float
    grid_charging: float  # 1 or 0, since numba passes a tuple of one type fastest
    export: float
    export_limit_kw: float


class Chain(NamedTuple):
    """What the home may do. Load is the usual plus a surge, and PV the usual times a sky."""

    load_kw: Floats  # [stage]: the usual
    pv_kw: Floats
    surges: Floats  # the nodes of each part of the state, rising
    drifts: Floats
    skies: Floats
    spikes_kw: Floats  # [surge]: how far the highest demand window is above its stage's mean
    surge_odds: Floats  # [stage of the day, drift, surge, next surge]
    sky_odds: Floats  # [stage, sky, next sky]
    lit: Ints  # [stage + 1]: how many skies are told apart before it; one in the dark
    first: int  # the first stage's place in the day
    drift_rate: float
    least_kw: float  # the load is never lower


@_compiled
def between(nodes: Floats, value: float) -> tuple[tuple[int, float], tuple[int, float]]:
    """The two nodes around a value, each with its share."""
    if len(nodes) == 1:
        return (0, 1.0), (0, 0.0)
    below, rise = _locate(nodes, value)
    rise = min(max(rise, 0.0), 1.0)
    return (below, 1.0 - rise), (below + 1, rise)


@_inlined
def _cost(
    grid: float, pv: float, buy: float, sell: float, limit: float, penalty: float, store: Store
) -> float:
    """An hour at this grid power, with PV spilled where that pays."""
    cost = buy * grid if grid > 0.0 else sell * max(grid, -store.export_limit_kw)
    if buy < 0.0 or sell < 0.0:
        spilled = grid + pv
        cost = min(cost, buy * spilled if spilled > 0.0 else sell * spilled)
        if grid < 0.0 < spilled:
            cost = min(cost, 0.0)
    return cost + penalty * max(grid - limit, 0.0)


@_inlined
def _power_range(net: float, store: Store) -> tuple[float, float]:
    give = net + store.export_limit_kw if store.export else net
    take = store.power_kw if store.grid_charging else -net
    return -min(max(give, 0.0), store.power_kw), min(max(take, 0.0), store.power_kw)


@_inlined
def _stored(power: float, store: Store) -> float:
    return power * store.efficiency if power > 0.0 else power / store.efficiency


@_inlined
def _locate(levels: Floats, peak: float) -> tuple[int, float]:
    """The level below a peak and the way from it to the next; past the last, more than 1."""
    below = 0
    while below < len(levels) - 2 and levels[below + 1] < peak:
        below += 1
    return below, (peak - levels[below]) / (levels[below + 1] - levels[below])


@_inlined
def _read(table: Singles, width: int, point: float, level: int, rise: float) -> float:
    """Interpolate a table, whose rows of `width` peak levels are laid end to end."""
    row = min(int(point), len(table) // width - 2)
    part, at = point - row, row * width + level
    value = table[at] + part * (table[at + width] - table[at])
    if rise > 0.0:
        higher = table[at + 1] + part * (table[at + width + 1] - table[at + 1])
        value += rise * (higher - value)
    return value


@_inlined
def _add(out: Singles, table: Singles, weight: float) -> None:
    share = np.float32(weight)
    for i in range(len(out)):
        out[i] += share * table[i]


@_inlined
def _offer(
    before: Singles,
    fenced: Singles,
    peaks: Singles,
    width: int,
    shift: float,
    cost: float,
    grid: float,
) -> None:
    """Lower `before` wherever moving `shift` points is cheaper and stays under the peak."""
    whole = int(np.floor(shift + _SLACK))
    part = np.float32(shift - whole if shift - whole > _SLACK else 0.0)
    if (abs(whole) + 1) * width > len(before):
        return
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    low = np.uint64(len(before) + whole * width)
    high = low + np.uint64(width if part > 0.0 else 0)
    price, drawn = np.float32(cost), np.float32(grid)
    for i in range(np.uint64(len(before))):
        value = fenced[low + i] + part * (fenced[high + i] - fenced[low + i]) + price
        before[i] = min(before[i], value if peaks[i] >= drawn else _BARRED)


@_inlined
def _step_back(
    before: Singles,
    after: Singles,
    fenced: Singles,
    net: float,
    pv: float,
    spike: float,
    term: Floats,
    levels: Floats,
    peaks: Singles,
    store: Store,
    hours: float,
) -> None:
    """The least cost from the start of a stage with this net load, given the cost after it."""
    buy, sell, limit, penalty = term[BUY], term[SELL], term[LIMIT], term[PENALTY]
    width = len(levels)
    points = len(before) // width
    per_kw = hours * (points - 1) / store.usable_kwh
    metered = term[METERED] > 0.0 and width > 1
    least, most = _power_range(net, store)

    if metered and spike > net:
        for row in range(points):
            forced = spike - min(store.power_kw, _BURSTS * row / per_kw)
            if forced <= levels[0]:
                break
            level, rise = _locate(levels, forced)
            below = row * width + level
            value = after[below] + rise * (after[below + 1] - after[below])
            for i in range(row * width, below + 1):
                after[i] = value

    # The cost is piecewise linear in power, so the best power is at a corner or ends on a point.
    for i in range(len(before)):
        before[i] = _BARRED
    lowest = max(int(_stored(least, store) * per_kw), 1 - points)
    highest = min(int(_stored(most, store) * per_kw), points - 1)
    corners = (least, most, -net, limit - net, -store.export_limit_kw - net)
    for move in range(lowest, highest + 1 + len(corners)):
        if move <= highest:
            power = move / per_kw
            power = power / store.efficiency if move > 0 else power * store.efficiency
        else:
            power = corners[move - highest - 1]
            if power == 0.0 or power < least or power > most:
                continue
            if move > highest + 2 and not least < power < most:
                continue
        cost = _cost(net + power, pv, buy, sell, limit, penalty, store)
        cost = hours * (cost - store.wear_per_kwh * min(power, 0.0))
        grid = net + power if metered else -1.0
        _offer(before, fenced, peaks, width, _stored(power, store) * per_kw, cost, grid)
    if not metered:
        return

    for j in range(width):
        power = levels[j] - net
        if least < power < most:
            cost = _cost(levels[j], pv, buy, sell, limit, penalty, store)
            price = np.float32(hours * (cost - store.wear_per_kwh * min(power, 0.0)))
            shift = _stored(power, store) * per_kw
            whole = int(np.floor(shift))
            part = np.float32(shift - whole)
            for row in range(max(-whole, 0), min(points - 1 - whole, points)):
                at, to = np.uint64(row * width + j), np.uint64((row + whole) * width + j)
                value = after[to] + part * (after[to + np.uint64(width)] - after[to])
                before[at] = min(before[at], value + price)

    # A load that the battery cannot hold sets a new peak, which falls between the levels.
    for row in range(points):
        power = max(least, -row / per_kw * store.efficiency)
        if net + power <= levels[0]:
            break
        level, rise = _locate(levels, net + power)
        cost = _cost(net + power, pv, buy, sell, limit, penalty, store)
        cost = hours * (cost - store.wear_per_kwh * power)
        point = max(row + _stored(power, store) * per_kw, 0.0)
        cost += _read(after, width, point, level, rise)
        for j in range(level + 1 if rise <= 1.0 else width):
            before[row * width + j] = min(before[row * width + j], cost)

    # Any higher peak may be chosen outright.
    for j in range(width - 2, -1, -1):
        for row in range(points):
            at = np.uint64(row * width + j)
            before[at] = min(before[at], before[at + np.uint64(1)])


@_compiled
def solve(
    chain: Chain,
    terms: Floats,
    levels: Floats,
    charges: Floats,
    last: Singles,
    caution: Singles,
    store: Store,
    hours: float,
) -> Singles:
    """The cost to come [stage, sky, drift, surge, energy point x peak level], from `last` back.

    The state is that of the stage before. `charges` is the bill for each level, paid where a stage
    SETTLES a billing period. `caution` is added to each stage's cost.
    """
    stages, width, size = len(terms), len(levels), len(last)
    surges, drifts, skies = len(chain.surges), len(chain.drifts), chain.lit.max()
    values = np.empty((stages + 1, skies, drifts, surges, size), dtype=np.float32)
    peaks = np.empty(size, dtype=np.float32)
    for i in range(size):
        peaks[i] = levels[i % width]
    for table in values[stages].reshape(-1, size):
        for i in range(size):
            table[i] = last[i]
    # Moves past empty or full land on the fence, so every loop has the same handy length.
    fenced = np.full(3 * size, _BARRED, dtype=np.float32)
    after = fenced[size : 2 * size]
    known = np.empty((skies, surges, size), dtype=np.float32)  # once the stage's state is seen
    mixed = np.empty((surges, size), dtype=np.float32)
    leak = 1.0 - (1.0 - store.leak_per_hour) ** hours

    for stage in range(stages - 1, -1, -1):
        term, lit, ahead = terms[stage], chain.lit[stage + 1], values[stage + 1]
        odds = chain.surge_odds[(chain.first + stage) % len(chain.surge_odds)]
        for drift in range(drifts):
            for surge in range(surges):
                extra, mean = chain.surges[surge], chain.drifts[drift]
                (low, _), (high, rise) = between(
                    chain.drifts, mean + chain.drift_rate * (extra - mean)
                )
                load, share = max(chain.load_kw[stage] + extra, chain.least_kw), np.float32(rise)
                for sky in range(lit):
                    under, over = ahead[sky, low, surge], ahead[sky, high, surge]
                    for i in range(size):
                        after[i] = caution[i] + under[i] + share * (over[i] - under[i])
                    if term[SETTLES]:
                        _settle(after, charges)
                    pv = chain.pv_kw[stage] * (chain.skies[sky] if lit > 1 else 1.0)
                    net, before = load - pv, known[sky, surge]
                    spike = net + chain.spikes_kw[surge]
                    _step_back(
                        before, after, fenced, net, pv, spike, term, levels, peaks, store, hours
                    )
                    if leak > 0.0:
                        _leak(before, width, leak, store)
            for sky in range(chain.lit[stage]):
                for surge in range(surges):
                    _mix(mixed[surge], known, surge, chain.sky_odds[stage, sky], lit)
                for surge in range(surges):
                    out = values[stage, sky, drift, surge]
                    for i in range(size):
                        out[i] = 0.0
                    for to in range(surges):
                        _add(out, mixed[to], odds[drift, surge, to])
    return values


@_inlined
def _mix(out: Singles, known: Singles, surge: int, odds: Floats, lit: int) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for sky in range(lit):
        _add(out, known[sky, surge], odds[sky])


@_inlined
def _leak(table: Singles, width: int, leak: float, store: Store) -> None:
    points = len(table) // width
    floor = store.floor_kwh * (points - 1) / store.usable_kwh
    for row in range(points - 1, 0, -1):
        lost = np.float32(min(leak * (row + floor), 1.0))
        for i in range(row * width, (row + 1) * width):
            table[i] += lost * (table[i - width] - table[i])


@_inlined
def _settle(table: Singles, charges: Floats) -> None:
    """Pay for the period's peak, and begin the next period at the lowest level."""
    for row in range(0, len(table), len(charges)):
        fresh = table[row]
        for j in range(len(charges)):
            table[row + j] = fresh + charges[j]


class Moment(NamedTuple):
    """The present interval, for `choose`."""

    progress: float  # stages since the plan began, at the interval's end
    hours: float
    net_kw: float
    pv_kw: float
    energy_kwh: float
    buy: float
    sell: float
    limit_kw: float
    penalty: float
    peak_kw: float  # already set, so free to reach again
    window_kw: float  # the demand window will average window_kw + window_share * grid power
    window_share: float  # zero when the interval is not metered


@_compiled
def choose(
    values: Singles,
    lit: Ints,
    surges: Floats,
    drifts: Floats,
    skies: Floats,
    terms: Floats,
    levels: Floats,
    charges: Floats,
    store: Store,
    mood: tuple[float, float, float],
    now: Moment,
) -> tuple[float, float]:
    """The battery power with the least cost now and to come, and what a stored kWh is worth."""
    stage = max(int(np.ceil(now.progress - _SLACK)) - 1, 0)
    part = now.progress - stage
    size, width = values.shape[-1], len(levels)
    points = size // width
    after = np.zeros(size, dtype=np.float32)
    for edge, of_edge in ((stage + 1, part), (stage, 1.0 - part)):
        for sky, of_sky in between(skies[: lit[edge]], mood[2]):
            for drift, of_drift in between(drifts, mood[1]):
                for surge, of_surge in between(surges, mood[0]):
                    weight = of_edge * of_sky * of_drift * of_surge
                    if weight > 0.0:
                        _add(after, values[edge, sky, drift, surge], weight)
        if edge > stage and terms[stage, SETTLES]:
            _settle(after, part * charges)

    net = now.net_kw
    per_kwh = (points - 1) / store.usable_kwh
    per_kw = now.hours * per_kwh
    start = min(max(now.energy_kwh * per_kwh, 0.0), points - 1.0)
    least, most = _power_range(net, store)
    least = max(least, -start / per_kw * store.efficiency)
    most = min(most, (points - 1 - start) / per_kw / store.efficiency)
    metered = now.window_share > 0.0 and width > 1

    corners = (0.0, -net, least, most, now.limit_kw - net, -store.export_limit_kw - net)
    caps = len(corners) + (width + 1 if metered else 0)
    lowest = int(np.ceil(start + _stored(least, store) * per_kw))
    highest = int(start + _stored(most, store) * per_kw)
    tie = 1e-6 * (abs(after[0] - after[size - width]) + _SLACK) * now.hours
    best, best_cost, best_point = 0.0, 1e300, start
    for move in range(caps + highest + 1 - lowest):
        if move < len(corners):
            power = corners[move]
        elif move < caps:
            cap = levels[move - len(corners)] if move < caps - 1 else now.peak_kw
            power = (cap - now.window_kw) / now.window_share - net
        else:
            power = (lowest + move - caps - start) / per_kw
            power = power / store.efficiency if power > 0.0 else power * store.efficiency
        if power < least or power > most:
            continue
        level, rise = 0, 0.0
        if width > 1:
            peak = now.window_kw + now.window_share * (net + power) if metered else 0.0
            level, rise = _locate(levels, max(peak, now.peak_kw))
        point = max(start + _stored(power, store) * per_kw, 0.0)
        cost = _cost(net + power, now.pv_kw, now.buy, now.sell, now.limit_kw, now.penalty, store)
        cost = now.hours * (cost - store.wear_per_kwh * min(power, 0.0))
        cost += _read(after, width, point, level, rise)
        if cost < best_cost - tie:
            best, best_cost, best_point = power, cost, point

    level = _locate(levels, now.peak_kw)[0] if width > 1 else 0
    row = min(max(int(best_point - 1e-6), 0), points - 2) * width + level
    return best, (after[row] - after[row + width]) * per_kwh
