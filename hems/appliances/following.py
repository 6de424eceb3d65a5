"""From a plan to this interval's powers, when the home is not quite as the plan expected."""

from collections.abc import Sequence
from typing import NamedTuple

from hems.appliances.base import Need


class Wish(NamedTuple):
    need: Need
    planned_kw: float  # with what it has to catch up on
    unbroken: bool
    buys_later: bool  # so PV that would be sold now can stand in


class Room(NamedTuple):
    """What the appliances may draw between them."""

    under_peak_kw: float
    at_planned_price_kw: float
    spare_pv_kw: float  # that not even the battery can take
    raises_peak: bool  # the plan needs all the room that there is, and more


def follow_plan(wishes: Sequence[Wish], order: Sequence[int], room: Room) -> list[float]:
    """What each must draw, and as much of its plan as there is room for, taken in `order`."""
    given = [max(w.need.must_kw, w.need.least_kw) if w.need.must_kw else 0.0 for w in wishes]
    for index in order:
        need, kw, unbroken, buys_later = wishes[index]
        if not need.most_kw:
            continue
        others_kw = sum(given) - given[index]
        under_peak_kw = room.under_peak_kw - others_kw
        if unbroken:
            kw = min(need.most_kw, under_peak_kw) if kw > 0.0 else 0.0
        else:
            kw = min(kw, under_peak_kw, room.at_planned_price_kw - others_kw)
            if buys_later:
                kw = max(kw, room.spare_pv_kw - others_kw)
            kw = min(kw, need.most_kw)
        if kw < need.least_kw:
            fits = room.raises_peak or need.least_kw <= under_peak_kw
            kw = need.least_kw if fits and kw >= need.least_kw / 2 else 0.0
        if kw > max(given[index], 1e-6):
            given[index] = kw
    return given
