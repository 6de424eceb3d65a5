"""How likely a demand response event is, and events drawn by that chance."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from hems.settings.demand_response import EventSettings, TemperatureSettings
from hems.tariff.events import date_of
from hems.tariff.schedule import Bools
from hems.timeline import Floats, Ints


def logistic(values: Floats, midpoint: float, spread: float) -> Floats:
    return 0.5 + 0.5 * np.tanh((values - midpoint) / (2 * spread))


def midpoint_for(values: Floats, spread: float, share: float) -> float:
    """The midpoint at which the mean chance over `values` is `share`."""
    low, high = float(values.min()) - 20 * spread, float(values.max()) + 20 * spread
    for _ in range(60):
        middle = (low + high) / 2
        too_many = logistic(values, middle, spread).mean() > share
        low, high = (middle, high) if too_many else (low, middle)
    return middle


class DailyChance:
    """A chance for each day. A day that it lacks takes that of the same date in another year."""

    def __init__(self, by_day: Mapping[int, float], otherwise: float = 0.0) -> None:
        self._otherwise = otherwise
        self._by_day = by_day
        self._by_date = {_date_in_year(day): chance for day, chance in by_day.items()}

    @classmethod
    def of_weather(cls, days: Ints, highest: Floats, model: TemperatureSettings) -> "DailyChance":
        midpoint = model.midpoint
        if midpoint is None:
            midpoint = midpoint_for(highest, model.spread, model.events_a_year / 365)
        chances = logistic(highest, midpoint, model.spread)
        return cls(dict(zip(days.tolist(), chances.tolist(), strict=True)))

    def on(self, days: range) -> Floats:
        return np.array([self._on(day) for day in days])

    def _on(self, day: int) -> float:
        chance = self._by_day.get(day)
        return self._by_date.get(_date_in_year(day), self._otherwise) if chance is None else chance


def _date_in_year(day: int) -> tuple[int, int]:
    when = date_of(day)
    return when.month, when.day


class Record:
    """The earlier events that a day's chance depends on, along several sequences at once."""

    def __init__(self, rules: EventSettings, day: int, earlier: set[int], sequences: int) -> None:
        """`earlier` holds the event days before `day`, which is the next to be decided."""
        self._rules, self._day = rules, day
        today = date_of(day)
        this_year = [when for when in map(date_of, earlier) if when.year == today.year]
        self._yesterday = np.full(sequences, day - 1 in earlier)
        self._in_year = np.full(sequences, len(this_year))
        self._in_month = np.full(sequences, sum(when.month == today.month for when in this_year))

    def chance(self, usual: float) -> Floats:
        """For the next day, whose chance is `usual` whatever came before. Zero stays zero."""
        rules = self._rules
        chance = np.full(len(self._yesterday), usual)
        if rules.after_event is not None and usual > 0.0:
            chance[self._yesterday] = rules.after_event
        if rules.most_a_month is not None:
            chance[self._in_month >= rules.most_a_month] = 0.0
        if rules.most_a_year is not None:
            chance[self._in_year >= rules.most_a_year] = 0.0
        return chance

    def add(self, events: Bools) -> None:
        """Note what the next day brought in each sequence, and move on."""
        self._yesterday = events
        self._in_month += events
        self._in_year += events
        self._day += 1
        today: date = date_of(self._day)
        if today.day == 1:
            self._in_month[:] = 0
            if today.month == 1:
                self._in_year[:] = 0


def draw(rules: EventSettings, days: range, usual: Floats, stream: int) -> list[int]:
    """The event days of a calendar year. They depend on the seed, and not on when a run starts."""
    luck = np.random.default_rng([rules.seed, stream, date_of(days.start).year]).random(len(days))
    record, drawn = Record(rules, days.start, set(), 1), []
    for day, chance, number in zip(days, usual.tolist(), luck.tolist(), strict=True):
        record.add(event := number < record.chance(chance))
        if event[0]:
            drawn.append(day)
    return drawn
