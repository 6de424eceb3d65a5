"""Billing periods, and which row of a tariff applies when."""

from calendar import monthrange
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import gcd

import numpy as np

from hems.errors import InputError, suggest
from hems.settings.tariff import Holidays
from hems.settings.tariff_times import HOLIDAY, Timed, in_season
from hems.timeline import DAY_S, HOUR_S, Ints, Timeline

NO_ROW = -1
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Period:
    """A billing period, or the part of it that a timeline covers."""

    name: str  # the month in which it starts, as 2018-01
    start: int
    end: int
    rows: slice


def month_number(name: str) -> int:
    """Months since the year 0, so that billing periods can be counted."""
    return int(name[:4]) * 12 + int(name[5:]) - 1


def month_name(number: int) -> str:
    return f"{number // 12:04}-{number % 12 + 1:02}"


def first_day(number: int, billing_day: int) -> date:
    year, month = number // 12, number % 12 + 1
    return date(year, month, min(billing_day, monthrange(year, month)[1]))


def billing_month(day: date, billing_day: int) -> int:
    number = day.year * 12 + day.month - 1
    return number if day >= first_day(number, billing_day) else number - 1


def dates(first: date, end: date) -> list[date]:
    return [date.fromordinal(day) for day in range(first.toordinal(), end.toordinal())]


class PublicHolidays:
    """The days that a tariff treats as holidays."""

    def __init__(self, settings: Holidays) -> None:
        self._dates = set(settings.dates)
        self._only = [name.lower() for name in settings.only]
        self._public = None
        if settings.country is None:
            return
        import holidays  # slow to import, and most tariffs do without

        country, region = settings.country.upper(), settings.subdivision
        try:
            self._public = holidays.country_holidays(country, subdiv=region)
        except (NotImplementedError, TypeError):
            known = holidays.list_supported_countries()
            if region and country in known:
                problem = f'{country} has no region "{region}". {suggest(region, known[country])}'
            else:
                problem = f'"{country}" is no country code. Use two letters, as US or DE.'
            raise InputError(f"tariff.holidays: {problem}") from None

    def __contains__(self, day: object) -> bool:
        name = self._public.get(day) if self._public is not None else None
        if name and (not self._only or any(part in name.lower() for part in self._only)):
            return True
        return day in self._dates


class Schedule:
    """Finds the first of some rows that matches, by the wall clock."""

    def __init__(self, rows: Sequence[Timed], holidays: Container[date]) -> None:
        self._entries = [(at, row, times) for at, row in enumerate(rows) for times in row.times]
        self._weekdays = [times.weekdays for _, _, times in self._entries]
        self._holidays = holidays
        edges = (edge for _, _, times in self._entries for span in times.spans for edge in span)
        self.slot_s = gcd(HOUR_S, *(60 * edge for edge in edges))
        self._by_day: dict[int, Ints] = {}
        self._by_entries: dict[tuple[int, ...], Ints] = {}

    def rows(self, timeline: Timeline) -> Ints:
        """The row in force at each start, or NO_ROW."""
        if not len(timeline):
            return np.empty(0, dtype=np.int64)
        local = timeline.local
        if len(timeline) == 1:
            day, second = divmod(int(local[0]), DAY_S)
            return self._day(day)[second // self.slot_s :][:1]
        # A day's margin, since clocks that go back at midnight return to the day before.
        first, last = int(local[0]) // DAY_S - 1, int(local[-1]) // DAY_S + 1
        slots = np.concatenate([self._day(day) for day in range(first, last + 1)])
        return slots[(local - first * DAY_S) // self.slot_s]

    def _day(self, number: int) -> Ints:
        slots = self._by_day.get(number)
        if slots is None:
            day = _EPOCH + timedelta(number)
            weekday = HOLIDAY if day in self._holidays else day.weekday()
            matching = tuple(
                index
                for index, (_, row, times) in enumerate(self._entries)
                if weekday in self._weekdays[index]
                and in_season(times.months, day)
                and row.in_force(day)
            )
            if matching not in self._by_entries:
                self._by_entries[matching] = self._lay_out(matching)
            slots = self._by_day[number] = self._by_entries[matching]
        return slots

    def _lay_out(self, matching: tuple[int, ...]) -> Ints:
        slots = np.full(DAY_S // self.slot_s, NO_ROW, dtype=np.int64)
        for index in reversed(matching):
            row, _, times = self._entries[index]
            for first, last in times.spans:
                slots[first * 60 // self.slot_s : last * 60 // self.slot_s] = row
        slots.flags.writeable = False
        return slots
