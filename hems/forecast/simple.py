"""Kiedanski's two forecasts that need no fitting (section III, methods 1 and 3)."""

from typing import Any

import numpy as np

from hems.forecast.base import Forecast, Forecaster
from hems.home.profile import Profile
from hems.settings import Settings
from hems.timeline import Floats, Timeline


class Persistence(Forecaster):
    """Each time of day as it was last seen; the newest slot stands in for one never seen."""

    def __init__(self, settings: Settings, slot_s: int) -> None:
        super().__init__(settings, slot_s)
        self._seen = np.zeros(self.slots_a_day, dtype=bool)
        self._kw = np.zeros((2, self.slots_a_day))

    def observe(self, past: Profile) -> None:
        slots = self.slot_of_day(past.timeline)
        self._kw[:, slots] = past.load_kw, past.pv_kw
        self._seen[slots] = True
        self._kw[:, ~self._seen] = self._kw[:, slots[-1:]]

    def predict(self, made_at: int, ahead: Timeline) -> Forecast:
        load_kw, pv_kw = self._expected_kw(ahead)
        return Forecast(made_at, ahead, load_kw, pv_kw)

    def _expected_kw(self, ahead: Timeline) -> Floats:
        return self._kw.take(self.slot_of_day(ahead), axis=1)

    def save(self) -> dict[str, Any]:
        return {"seen": self._seen.tolist(), "kw": self._kw.tolist()}

    def restore(self, memory: dict[str, Any]) -> None:
        self._seen[:], self._kw[:] = memory["seen"], memory["kw"]


class WeekdayAverage(Persistence):
    """The mean of all earlier days of the same weekday (AvgPast); persistence in the first week."""

    def __init__(self, settings: Settings, slot_s: int) -> None:
        super().__init__(settings, slot_s)
        self._sums = np.zeros((3, 7 * self.slots_a_day))  # of load, of PV, and of ones

    def observe(self, past: Profile) -> None:
        super().observe(past)
        cells = past.timeline.weekday * self.slots_a_day + self.slot_of_day(past.timeline)
        np.add.at(self._sums[0], cells, past.load_kw)
        np.add.at(self._sums[1], cells, past.pv_kw)
        np.add.at(self._sums[2], cells, 1.0)

    def _expected_kw(self, ahead: Timeline) -> Floats:
        sums = self._sums.take(ahead.weekday * self.slots_a_day + self.slot_of_day(ahead), axis=1)
        return np.divide(sums[:2], sums[2], out=super()._expected_kw(ahead), where=sums[2] > 0)

    def save(self) -> dict[str, Any]:
        return super().save() | {"sums": self._sums.tolist()}

    def restore(self, memory: dict[str, Any]) -> None:
        super().restore(memory)
        self._sums[:] = memory["sums"]
