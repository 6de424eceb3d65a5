"""Who gets the power when there is not enough for all (Cardwell, 2.4)."""

from collections.abc import Sequence
from typing import NamedTuple

from hems.settings.appliances import Priority

_RANK = {priority: rank for rank, priority in enumerate(Priority)}
_SMALL_KW = 1e-9


class Claim(NamedTuple):
    priority: Priority
    on: bool  # a cycle is under way
    least_kw: float  # it draws nothing, or at least this
    must_kw: float  # the part of `kw` that a deadline or comfort needs now
    kw: float


def by_priority(priorities: Sequence[Priority]) -> list[int]:
    """Their places, the highest first; equals keep the order of the settings."""
    return sorted(range(len(priorities)), key=lambda index: _RANK[priorities[index]])


def shed(claims: Sequence[Claim], spare_kw: float, battery_kw: float, outage: bool) -> list[float]:
    """What each gets of `spare_kw`, and, where it is needed now, of the battery's `battery_kw`.

    A cycle under way goes on unless it is LOW_PREEMPT: under a limit whatever comes of it, and in
    an outage while there is power. In an outage only HIGH may begin one on the battery.
    """
    given = [0.0] * len(claims)
    order = by_priority([claim.priority for claim in claims])

    def give(index: int, kw: float, room_kw: float) -> None:
        kw = min(kw, room_kw - sum(given) + given[index])
        if kw > given[index] and kw >= max(claims[index].least_kw - _SMALL_KW, _SMALL_KW):
            given[index] = kw

    for index in order:
        claim = claims[index]
        if claim.on and claim.kw and claim.priority != Priority.LOW_PREEMPT:
            give(index, claim.least_kw, spare_kw + battery_kw if outage else float("inf"))
    for index in order:
        claim = claims[index]
        if claim.must_kw:
            backed = not outage or claim.priority == Priority.HIGH
            give(index, max(claim.must_kw, claim.least_kw), spare_kw + battery_kw * backed)
    for index in order:
        give(index, claims[index].kw, spare_kw)
    return given
