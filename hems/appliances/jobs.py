"""Appliances that need an amount of energy by a deadline: cars, machines and recorded circuits."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hems.appliances.base import SMALL_KWH, Appliance, Need, Stock
from hems.appliances.schedule import OpenRequest
from hems.settings.appliances import (
    ApplianceSettings,
    CarSettings,
    CircuitSettings,
    MachineSettings,
)
from hems.settings.tariff_times import parse_clock, parse_days
from hems.timeline import DAY_S, HOUR_S, Ints, local_time

_SENSED_KWH = 0.005  # a real request with this share of it left is not worth switching on for


@dataclass(slots=True)
class Request:
    opens: int
    due: int
    energy_kwh: float
    left_kwh: float
    unmoved_kwh: float  # what would be left had it run at once
    late: bool = False  # its deadline has passed, and it is still being served

    @property
    def begun(self) -> bool:
        return self.left_kwh < self.energy_kwh - SMALL_KWH


class Jobs(Appliance):
    """Serves its requests in the order of their deadlines."""

    def __init__(
        self, settings: ApplianceSettings, timezone: str, step_s: int, power_kw: float
    ) -> None:
        super().__init__(settings, timezone, step_s)
        self.power_kw = power_kw
        self.least_kw = 0.0
        self.ready = True  # false while a live car is unplugged
        self.requests: list[Request] = []

    def finishes_late(self, request: Request) -> bool:
        """Whether what is left at the deadline is still served."""
        return False

    def _open_hours(self, request: Request) -> float:
        end = self.time + self.step_s
        if not (request.due >= end or request.late or self.finishes_late(request)):
            end = request.due
        return max(end - max(request.opens, self.time), 0) / HOUR_S

    def need(self) -> Need:
        end, power_kw = self.time + self.step_s, self.power_kw
        must = most = least = owed = unmoved = 0.0
        for request in self.requests:
            if request.opens >= end:
                break
            hours = self._open_hours(request)
            unmoved += min(request.unmoved_kwh, power_kw * hours)
            most += min(request.left_kwh, power_kw * hours)
            least += self.least_kw * hours
            owed += request.left_kwh
            must = max(must, owed - power_kw * max(request.due - end, 0) / HOUR_S)
        unmoved_kw = min(unmoved / self.hours, power_kw)
        if most < SMALL_KWH or not self.ready:
            return Need(0.0, 0.0, 0.0, unmoved_kw)
        most_kw = min(most / self.hours, power_kw)
        must_kw = min(must / self.hours, most_kw) if must > SMALL_KWH / 2 else 0.0
        return Need(must_kw, most_kw, min(least / self.hours, most_kw), unmoved_kw)

    def run(self, power_kw: float) -> dict[str, float]:
        end, given = self.time + self.step_s, power_kw * self.hours
        due = short = 0.0
        over = False
        for request in self.requests:
            if request.opens >= end:
                break
            room = self.power_kw * self._open_hours(request)
            request.unmoved_kwh -= min(request.unmoved_kwh, room)
            before = request.left_kwh
            taken = min(given, before, room)
            given -= taken
            request.left_kwh = before - taken if before - taken > SMALL_KWH else 0.0
            over |= request.due <= end
            if request.due <= end and not request.late:
                request.late = True
                due += request.energy_kwh
                in_time = self.power_kw * (request.due - max(request.opens, self.time)) / HOUR_S
                missed = before - min(taken, max(in_time, 0.0))
                short += missed if missed > SMALL_KWH else 0.0
        if over:
            self.requests = [
                each
                for each in self.requests
                if not each.late or (each.left_kwh and self.finishes_late(each))
            ]
        self.last_kw = power_kw
        return {"due_kwh": due, "short_kwh": short}

    def correct(self, more_kwh: float, temperature_c: float | None, ready: bool) -> None:
        self.ready = ready
        for request in self.requests[:1]:
            if request.opens < self.time + self.step_s:
                left_kwh = min(request.left_kwh - more_kwh, request.energy_kwh)
                request.left_kwh = left_kwh if left_kwh > _SENSED_KWH * request.energy_kwh else 0.0

    def shown(self, until: int) -> list[OpenRequest]:
        """The requests that open before `until` and are not over."""
        return [
            OpenRequest(
                appliance=self.name,
                priority=self.priority,
                opens=each.opens,
                due=each.due,
                energy_kwh=each.energy_kwh,
                left_kwh=each.left_kwh,
            )
            for each in self.requests
            if each.opens < until
        ]

    @property
    def put_off_kwh(self) -> float:
        return sum(each.left_kwh - each.unmoved_kwh for each in self.requests)

    def changes(self) -> Iterable[int]:
        for request in self.requests:
            if request.left_kwh:
                yield from (request.opens, request.due)

    def stock(self, edges: Ints, margin_s: int) -> Stock:
        hours = np.diff(edges) / HOUR_S
        lower, upper, open_hours = np.zeros((3, len(hours)))
        for request in self.requests:
            if not request.left_kwh or request.opens >= edges[-1]:
                continue
            if request.opens <= self.time and not self.ready:
                continue
            opens = max(request.opens, self.time)
            due = edges[-1] if self.finishes_late(request) else request.due
            open_hours += np.diff(edges.clip(opens, due)) / HOUR_S
            possible = self.power_kw * (edges[1:].clip(opens, due) - opens) / HOUR_S
            after = self.power_kw * np.maximum(request.due - margin_s - edges[1:], 0) / HOUR_S
            owed = (request.left_kwh - after).clip(0.0)
            if request.due > edges[-1]:
                # The hours beyond the plan are not free: it takes its share of the request.
                share = (edges[-1] - opens) / (request.due - opens)
                owed[-1] = max(owed[-1], request.left_kwh * share)
            lower += np.minimum(owed, possible)
            upper += np.minimum(request.left_kwh, possible)
        most_kw = self.power_kw * np.minimum(open_hours / hours, 1.0)
        return Stock(0.0, 1.0, hours, 0.0, most_kw, lower, upper)

    def save(self) -> dict[str, Any]:
        return {"requests": [list(astuple(each)) for each in self.requests]}

    def restore(self, saved: dict[str, Any]) -> None:
        self.requests = [Request(*each) for each in saved["requests"]]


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
        today = local_time(self.time, self.timezone).date()
        for day in (today + timedelta(days=ahead) for ahead in range(-1, 5)):
            opens, due = (_moment(day, at, self.timezone) for at in (self._opens, self._due))
            listed = self._listed_to is not None and opens < self._listed_to
            if listed or opens >= until or due <= self.time or day.weekday() not in self._days:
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
        minute, today = parse_clock(settings.finish_by), local_time(self.time, self.timezone).date()
        moments = (_moment(today + timedelta(days=n), minute, self.timezone) for n in range(3))
        return next(moment for moment in moments if moment >= end)

    def need(self) -> Need:
        return super().need()._replace(unmoved_kw=self._asked_kw)

    def save(self) -> dict[str, Any]:
        return super().save() | {"power_kw": self.power_kw, "asked_kw": self._asked_kw}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.power_kw, self._asked_kw = saved["power_kw"], saved["asked_kw"]


def _moment(day: date, minute: int, timezone: str) -> int:
    wall = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(timezone))
    return int((wall + timedelta(minutes=minute)).timestamp())
