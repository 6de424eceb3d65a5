"""What comes of a plan when a battery follows it."""

from collections.abc import Iterable
from copy import copy
from math import inf
from typing import NamedTuple

import numpy as np

from hems.home.ageing import Ageing
from hems.home.battery import Battery
from hems.home.dispatch import Decision, follow
from hems.home.profile import Profile
from hems.settings.battery import AgeingSettings
from hems.settings.grid import GridSettings
from hems.timeline import Floats

SMALL_KW = 1e-9


class Course(NamedTuple):
    battery_kw: Floats
    curtailed_kw: Floats
    grid_kw: Floats
    soc_kwh: Floats  # at each interval's end


class Assumed(NamedTuple):
    """What a programme took a battery's upper and lower limits to be scaled by, by interval."""

    top: Floats
    floor: Floats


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
    orders: Iterable[Decision],
    profile: Profile,
    battery: Battery,
    grid: GridSettings,
    fading: AgeingSettings | Assumed | None = None,
) -> Course:
    """`battery` is as the run begins, and is left so."""
    soc, first, battery = battery.start_kwh, battery, copy(battery)
    ageing, days = None, profile.timeline.day.tolist()
    if isinstance(fading, AgeingSettings):
        battery.set_health(1.0)
        ageing = Ageing(fading, battery)
    steps: list[float] = []
    # The orders may be one order, repeated without end.
    for row, (load, pv, order) in enumerate(
        zip(profile.load_kw.tolist(), profile.pv_kw.tolist(), orders, strict=False)
    ):
        if ageing:
            soc = ageing.observe(days[row], soc)
        elif isinstance(fading, Assumed) and (not row or days[row] != days[row - 1]):
            battery.set_health(first.health * float(fading.floor[row]))
            battery.max_kwh = first.max_kwh * float(fading.top[row])
            soc = min(soc, battery.max_kwh)
        power, spilled = follow(order, load, pv, soc, battery, grid)
        soc = battery.soc_after(soc, power)
        steps += (power, spilled, load - pv + power + spilled, soc)
    return Course(*np.array(steps).reshape(-1, 4).T.copy())
