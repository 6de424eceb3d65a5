"""Capacity fade (Nath and Wu, equation 3), with the cycle term following the battery's use."""

from typing import Any

from hems.home.battery import Battery
from hems.settings.battery import AgeingSettings

DAYS_A_MONTH = 365.25 / 12


def health(settings: AgeingSettings, months: float, cycles: float) -> float:
    """The share of the capacity that is left. The paper's form is one full cycle a day."""
    cycled_months = months if settings.cycles_from == "age" else cycles / DAYS_A_MONTH
    return max(1.0 - settings.calendar * months**0.75 - settings.cycling * cycled_months**0.5, 0.0)


class Ageing:
    """Shrinks a battery as each local day begins."""

    def __init__(self, settings: AgeingSettings, battery: Battery) -> None:
        self._settings, self._battery = settings, battery
        self._cycle_kwh = battery.max_kwh - battery.min_kwh
        self._days = 0
        self._today: int | None = None
        self._cycles = settings.start_cycles
        self._soc_kwh = 0.0
        self._shrink()

    def observe(self, day: int, soc_kwh: float) -> float:
        """Call as each interval begins. Returns the charge, less any that no longer fits."""
        if soc_kwh < self._soc_kwh and self._cycle_kwh:
            self._cycles += (self._soc_kwh - soc_kwh) / self._cycle_kwh
        if self._today is None:
            self._today = day
        elif day > self._today:
            self._days += day - self._today
            self._today = day
            self._shrink()
        self._soc_kwh = min(soc_kwh, self._battery.max_kwh)
        return self._soc_kwh

    def _shrink(self) -> None:
        months = self._settings.start_months + self._days / DAYS_A_MONTH
        self._battery.set_health(health(self._settings, months, self._cycles))

    def save(self) -> list[Any]:
        return [self._days, self._today, self._cycles, self._soc_kwh, self._battery.health]

    def restore(self, saved: list[Any]) -> None:
        self._days, self._today, self._cycles, self._soc_kwh, left = saved
        self._battery.set_health(left)
