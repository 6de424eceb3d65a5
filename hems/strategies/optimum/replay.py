"""What comes of a plan when a battery follows it."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from hems.home.battery import Battery
from hems.home.dispatch import Decision, follow
from hems.home.profile import Profile
from hems.settings.grid import GridSettings
from hems.timeline import Floats

SMALL_KW = 1e-9


class Course(NamedTuple):
    battery_kw: Floats
    curtailed_kw: Floats
    grid_kw: Floats
    soc_kwh: Floats  # at each interval's end


def decisions(battery_kw: Floats, curtailed_kw: Floats, grid_kw: Floats) -> list[Decision]:
    spill_below = np.where(curtailed_kw > SMALL_KW, grid_kw, -inf).tolist()
    return [
        Decision(power, curtail_below_kw=below, reason=_reason(power, below))
        for power, below in zip(battery_kw.tolist(), spill_below, strict=True)
    ]


def _reason(power_kw: float, spill_below_kw: float) -> str:
    if abs(power_kw) > SMALL_KW:
        return "charging by the best plan" if power_kw > 0 else "discharging by the best plan"
    return "waiting by the best plan" if spill_below_kw == -inf else "spilling PV by the best plan"


def replay(
    orders: Iterable[Decision], profile: Profile, battery: Battery, grid: GridSettings
) -> Course:
    soc = battery.start_kwh
    steps: list[float] = []
    # The orders may be one order, repeated without end.
    for load, pv, order in zip(
        profile.load_kw.tolist(), profile.pv_kw.tolist(), orders, strict=False
    ):
        power, spilled = follow(order, load, pv, soc, battery, grid)
        soc = battery.soc_after(soc, power)
        steps += (power, spilled, load - pv + power + spilled, soc)
    return Course(*np.array(steps).reshape(-1, 4).T.copy())
