"""What the battery can do in a state, and what that costs (Nath and Wu, 3.1.2 and 3.1.4)."""

from math import inf
from typing import NamedTuple

import numpy as np
from numba import njit

from hems.strategies.base import Setup
from hems.strategies.mdp.solver import between
from hems.timeline import Floats, Ints

_compiled = njit(cache=True, error_model="numpy")
_inlined = njit(cache=True, error_model="numpy", forceinline=True)
_OFF_LEVEL = 3  # waiting, bringing the grid to zero, and bringing it to the cap
_TIE = 1e-11


class Store(NamedTuple):
    """The battery as it is today. Energy is counted from the floor that no strategy goes under."""

    levels: int
    whole_levels: bool
    floor_kwh: float
    usable_kwh: float
    power_kw: float
    efficiency: float
    kept_an_hour: float
    grid_charging: bool
    export: bool
    export_limit_kw: float
    wear_per_kwh: float

    @classmethod
    def of(cls, setup: Setup) -> "Store":
        battery, settings = setup.battery, setup.settings
        limit_kw = settings.grid.export_limit_kw
        return cls(
            settings.mdp.charge_levels,
            settings.mdp.moves == "levels",
            battery.backup_kwh,
            max(battery.max_kwh - battery.backup_kwh, 1e-9),
            float(battery.power_kw),
            battery.efficiency,
            1.0 - settings.battery.self_discharge_per_hour,
            battery.grid_charging,
            battery.export,
            inf if limit_kw is None else float(limit_kw),
            float(settings.battery.wear_cost_per_kwh),
        )

    def level(self, soc_kwh: float) -> float:
        share = (soc_kwh - self.floor_kwh) / self.usable_kwh
        return min(max(share, 0.0), 1.0) * (self.levels - 1)


class Terms(NamedTuple):
    """What the grid costs for a while."""

    hours: float
    buy: float
    sell: float
    cap_kw: float
    over_cap: float  # the price of each kW above the cap


@_inlined
def _actions(store: Store) -> int:
    return store.levels + (1 if store.whole_levels else _OFF_LEVEL)


@_inlined
def _move(
    store: Store, terms: Terms, kept: float, level: float, net_kw: float, action: int
) -> tuple[float, float, float]:
    """The action's power, its cost, and the level that it leads to. Action 0 is to wait."""
    hours, efficiency = terms.hours, store.efficiency
    level_kwh = store.usable_kwh / (store.levels - 1)
    energy = level * level_kwh
    if not store.whole_levels:
        energy = max((energy + store.floor_kwh) * kept - store.floor_kwh, 0.0)
    most_in = store.power_kw if store.grid_charging else min(store.power_kw, max(-net_kw, 0.0))
    room_out = max(net_kw + (store.export_limit_kw if store.export else 0.0), 0.0)

    target = action - (1 if store.whole_levels else _OFF_LEVEL)
    if target >= 0:
        moved = target * level_kwh - energy
        power = (moved / efficiency if moved > 0.0 else moved * efficiency) / hours
    else:
        power = 0.0 if action == 0 else -net_kw if action == 1 else terms.cap_kw - net_kw

    if store.whole_levels:
        # As in the paper, what the house cannot take of a whole level counts as lost.
        if target >= 0 and -store.power_kw <= power <= most_in:
            level = float(target)
        else:
            power = 0.0
        given = max(power, -room_out)
    else:
        power = min(power, most_in, (store.usable_kwh - energy) / efficiency / hours)
        given = power = max(power, -store.power_kw, -room_out, -energy * efficiency / hours)
        energy += hours * (power * efficiency if power > 0.0 else power / efficiency)
        level = min(max(energy / level_kwh, 0.0), store.levels - 1.0)

    grid_kw = net_kw + given
    if grid_kw > 0.0:
        cost = terms.buy * grid_kw * hours + terms.over_cap * max(grid_kw - terms.cap_kw, 0.0)
    else:  # PV is spilled where exporting it is not allowed, or would cost
        cost = max(terms.sell, 0.0) * max(grid_kw, -store.export_limit_kw) * hours
    return power, cost + store.wear_per_kwh * max(-power, 0.0) * hours, level


@_compiled
def every_move(
    store: Store, hours: float, stage_terms: Floats, first: Ints, net_kw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Power, cost and next level by [condition, level, action]. A stage's terms are a column."""
    shape = len(net_kw), store.levels, _actions(store)
    power, cost, after = np.empty(shape), np.empty(shape), np.empty(shape)
    kept = store.kept_an_hour**hours
    for stage in range(len(first) - 1):
        buy, sell, cap_kw, over_cap = stage_terms[:, stage]
        terms = Terms(hours, buy, sell, cap_kw, over_cap)
        for row in range(first[stage], first[stage + 1]):
            for level in range(store.levels):
                for action in range(shape[2]):
                    at = row, level, action
                    move = _move(store, terms, kept, float(level), net_kw[row], action)
                    power[at], cost[at], after[at] = move
    return power, cost, after


@_compiled
def best_power(store: Store, terms: Terms, level: float, net_kw: float, ahead: Floats) -> float:
    """The power with the least cost now plus cost `ahead`, which is given for each level."""
    kept, least, best = store.kept_an_hour**terms.hours, inf, 0.0
    margin = _TIE * np.abs(ahead).max()
    for action in range(_actions(store)):
        power, cost, after = _move(store, terms, kept, level, net_kw, action)
        total = cost + between(ahead, after)
        if total < least - margin:
            least, best = total, power
    return best
