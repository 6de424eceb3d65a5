"""What the home has drawn and generated, a row a stage, for a little over a year."""

from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from hems.timeline import Floats, Ints

KEPT_DAYS = 380
LOAD, PV, SPIKE = range(3)


class History:
    """Mean load, mean PV and the highest net load of each stage on the wall clock.

    Rows a day apart are always the same time of day: a gap is filled from the day before, but
    whole days of it are left out, and `slots` tells when each row was.
    """

    def __init__(self, stage_minutes: int) -> None:
        self.stage_minutes = stage_minutes
        self.per_day = 1440 // stage_minutes
        self._kept = KEPT_DAYS * self.per_day
        self._rows = np.zeros((2 * self._kept, 3), dtype=np.float32)
        self._slots = np.zeros(2 * self._kept, dtype=np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def slot(self, day: int, minute: int) -> int:
        return day * self.per_day + minute // self.stage_minutes

    def before(self, slot: int) -> tuple[Ints, Floats]:
        """The slots and rows that came before a slot."""
        end = int(np.searchsorted(self._slots[: self._count], slot))
        first = max(end - self._kept + 2 * self.per_day, 0)
        return self._slots[first:end], self._rows[first:end].astype(np.float64)

    def add(self, slot: int, load_kw: float, pv_kw: float, spike_kw: float) -> None:
        """Record a finished stage. The second run of an hour that the clocks repeat is dropped."""
        self.fill_to(slot)
        if not self._count or slot > self._slots[self._count - 1]:
            self._append(slot, (load_kw, pv_kw, spike_kw))

    def fill_to(self, slot: int) -> None:
        """Make up the stages missed before this one."""
        missed = slot - int(self._slots[self._count - 1]) - 1 if self._count else 0
        if missed > 0:
            for absent in range(slot - missed % self.per_day, slot):
                back = self.per_day if self._count >= self.per_day else 1
                self._append(absent, tuple(self._rows[self._count - back]))

    def forget_from(self, slot: int) -> None:
        self._count = int(np.searchsorted(self._slots[: self._count], slot))

    def _append(self, slot: int, row: tuple[float, ...]) -> None:
        if self._count == len(self._slots):
            self._rows[: self._kept] = self._rows[self._kept :]
            self._slots[: self._kept] = self._slots[self._kept :]
            self._count = self._kept
        self._rows[self._count] = row
        self._slots[self._count] = slot
        self._count += 1

    def save(self) -> dict[str, Any]:
        kept = slice(max(self._count - self._kept, 0), self._count)
        return {
            "slots": b64encode(self._slots[kept].astype("<i4").tobytes()).decode(),
            "rows": b64encode(self._rows[kept].astype("<f4").tobytes()).decode(),
        }

    def restore(self, memory: dict[str, Any]) -> None:
        slots = np.frombuffer(b64decode(memory["slots"]), dtype="<i4")
        self._count = len(slots)
        self._slots[: self._count] = slots
        self._rows[: self._count] = np.frombuffer(b64decode(memory["rows"]), "<f4").reshape(-1, 3)
