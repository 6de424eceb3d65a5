"""Where requests come from: a car's or a machine's timetable, or a circuit's recorded runs."""

from typing import Any

from hems.appliances.base import Need
from hems.appliances.jobs import Jobs, Request
from hems.settings.appliances import CarSettings, CircuitSettings, MachineSettings
from hems.settings.tariff_times import parse_clock, parse_days
from hems.tariff.events import date_of, day_of, moment_at
from hems.timeline import DAY_S, HOUR_S


class Daily(Jobs):
    """The same request on each of some days, known from the settings."""

    def __init__(
        self,
        settings: CarSettings | MachineSettings,
        timezone: str,
        step_s: int,
        energy_kwh: float,
        window: tuple[str, str],
    ) -> None:
        super().__init__(settings, timezone, step_s, settings.power_kw)
        self._energy_kwh = energy_kwh
        self._days = parse_days(settings.days)
        self._opens, due = (parse_clock(clock) % 1440 for clock in window)
        self._due = due if due > self._opens else due + 1440
        self._listed_to: int | None = None  # every request that opens before this is listed

    def enter(self, time: int, asked_kw: float) -> bool:
        self.time = time
        if self._listed_to is None or self._listed_to < time + 2 * DAY_S:
            self._list(time + 3 * DAY_S)
        return False

    def _list(self, until: int) -> None:
        today = day_of(self.time, self.timezone)
        for day in range(today - 1, today + 5):
            opens, due = (moment_at(day, at, self.timezone) for at in (self._opens, self._due))
            listed = self._listed_to is not None and opens < self._listed_to
            wanted = date_of(day).weekday() in self._days
            if listed or opens >= until or due <= self.time or not wanted:
                continue
            energy_kwh = self._energy_kwh
            if opens < self.time:  # hems was not there when it opened, so it asks what still fits
                fits_kwh = self.power_kw * (due - self.time) / HOUR_S
                if self.unbroken and fits_kwh < energy_kwh:
                    continue
                energy_kwh = min(energy_kwh, fits_kwh)
            self.requests.append(
                Request(opens, max(due, opens), energy_kwh, energy_kwh, energy_kwh)
            )
        self._listed_to = until

    def save(self) -> dict[str, Any]:
        return super().save() | {"listed_to": self._listed_to}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._listed_to = saved["listed_to"]


class Car(Daily):
    def __init__(self, settings: CarSettings, timezone: str, step_s: int) -> None:
        window = settings.arrives, settings.leaves
        super().__init__(settings, timezone, step_s, settings.energy_kwh, window)
        self.least_kw = settings.min_power_kw


class Machine(Daily):
    def __init__(self, settings: MachineSettings, timezone: str, step_s: int) -> None:
        energy_kwh = settings.power_kw * settings.minutes / 60
        window = settings.earliest, settings.finish_by
        super().__init__(settings, timezone, step_s, energy_kwh, window)
        self.least_kw = settings.power_kw
        self.unbroken = not settings.interruptible

    def finishes_late(self, request: Request) -> bool:
        return self.unbroken and request.begun

    def need(self) -> Need:
        need = super().need()
        if self.unbroken and any(each.begun and each.left_kwh for each in self.requests):
            return need._replace(must_kw=need.most_kw)
        return need


class Circuit(Jobs):
    """A recorded circuit. Each interval of a run joins its request only as it comes."""

    def __init__(self, settings: CircuitSettings, timezone: str, step_s: int) -> None:
        super().__init__(settings, timezone, step_s, 0.0)
        self._settings = settings
        self._asked_kw = 0.0

    def finishes_late(self, request: Request) -> bool:
        return True

    def enter(self, time: int, asked_kw: float) -> bool:
        running, self.time, self._asked_kw = self._asked_kw > 0.0, time, asked_kw
        if not asked_kw:
            return False
        self.power_kw = max(self.power_kw, asked_kw)
        if not (running and self.requests and not self.requests[-1].late):
            self._merge_late()
            self.requests.append(Request(time, self._deadline(), 0.0, 0.0, 0.0))
        request = self.requests[-1]
        request.energy_kwh += asked_kw * self.hours
        request.left_kwh += asked_kw * self.hours
        if self._settings.within_hours:
            request.due = self._deadline()
        return True

    def _merge_late(self) -> None:
        """Under a limit that never lets up, overdue runs would pile up without end."""
        while len(self.requests) > 1 and self.requests[1].late:
            self.requests[0].left_kwh += self.requests.pop(1).left_kwh

    def _deadline(self) -> int:
        settings, end = self._settings, self.time + self.step_s
        if settings.finish_by is None:
            return end + round((settings.within_hours or 0.0) * HOUR_S)
        minute, today = parse_clock(settings.finish_by), day_of(self.time, self.timezone)
        moments = (moment_at(today + n, minute, self.timezone) for n in range(3))
        return next(moment for moment in moments if moment >= end)

    def need(self) -> Need:
        return super().need()._replace(unmoved_kw=self._asked_kw)

    def save(self) -> dict[str, Any]:
        return super().save() | {"power_kw": self.power_kw, "asked_kw": self._asked_kw}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.power_kw, self._asked_kw = saved["power_kw"], saved["asked_kw"]
