"""The peak that the rest of a billing period will force anyway."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hems.strategies.auto.history import LOAD, PV, SPIKE
from hems.strategies.auto.values import Store
from hems.timeline import Floats, Ints

MARGIN = 1.1  # a controller without foresight needs this much more than the least cap
SPREAD = 0.15  # each past day's need stands for others within about this share of it
INDEPENDENCE = 0.7  # hard days come in runs, so a day counts as this much of a fresh draw
_CAPS = 48
_RUNGS = np.linspace(0.0, 1.0, _CAPS)


class Needs:
    """The spread of the lowest cap that a day can hold, from what past days needed."""

    def __init__(self, caps_kw: Floats, weights: Floats, usual_kw: float) -> None:
        needed = np.maximum(MARGIN * caps_kw, 0.02 * usual_kw)
        low = 0.7 * np.sort(needed)[len(needed) // 2]
        self.caps_kw: Floats = low * (2.0 * needed.max() / low) ** _RUNGS
        ratios = np.outer((needed / low) ** (1.7 / SPREAD), (low / self.caps_kw) ** (1.7 / SPREAD))
        self._held = weights @ (1.0 / (1.0 + ratios)) / weights.sum()
        self._held[-1] = 1.0

    def chances(self, days: float) -> Floats:
        """That each of `caps_kw` is the highest need of so many days."""
        return np.diff(self._held ** (INDEPENDENCE * days), prepend=0.0)

    def quantile(self, days: float, share: float) -> float:
        return float(np.interp(share, self._held ** (INDEPENDENCE * days), self.caps_kw))


@njit(cache=True)
def least_caps(
    rows: Floats, metered: NDArray[np.bool_], lags: Ints, per_day: int, store: Store
) -> Floats:
    """For each of these days, the lowest cap that a battery kept only for that could hold."""
    hours = 24.0 / per_day
    caps = np.zeros(len(lags))
    for day in range(len(lags)):
        first = max(len(rows) - lags[day] * per_day, 0)
        end = min(first + per_day, len(rows))
        low, high = 0.0, 0.0
        for i in range(first, end):
            if metered[i]:
                high = max(high, rows[i, SPIKE])
                low = max(low, rows[i, SPIKE] - store.power_kw)
        for _ in range(9):
            cap, spent, held = 0.5 * (low + high), 0.0, True
            # The day before tells how full the battery can be when this one begins.
            for i in range(max(first - per_day, 0), end):
                net = rows[i, LOAD] - rows[i, PV]
                over = net - cap if metered[i] else -store.power_kw
                if over > 0.0:
                    spent += min(over, store.power_kw) * hours / store.efficiency
                else:
                    room = min(-over, store.power_kw)
                    if not store.grid_charging:
                        room = min(room, max(-net, 0.0))
                    spent = max(spent - room * hours * store.efficiency, 0.0)
                if spent > store.usable_kwh:
                    spent = store.usable_kwh
                    held &= i < first
            low, high = (low, cap) if held else (cap, high)
        caps[day] = high
    return caps
