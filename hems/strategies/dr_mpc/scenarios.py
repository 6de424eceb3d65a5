"""The sequences of events that a plan weighs, and what a kWh in the window costs in each."""

from typing import NamedTuple

import numpy as np

from hems.tariff import Tariff
from hems.tariff.chance import Record
from hems.tariff.events import by_day, day_of, moment_at
from hems.tariff.programme import Programme
from hems.tariff.schedule import Bools
from hems.timeline import Floats


class Scenarios(NamedTuple):
    """A row for each sequence that can happen, and a column for each day from today."""

    days: range
    events: Bools
    weight: Floats  # a probability for each row


def grow(
    programme: Programme, days: range, usual: Floats, moment: int, depth: int, seed: int
) -> Scenarios:
    """Every sequence over the first `depth` days, each continued by one sample (section IV).

    `usual` is each day's chance whatever came before. What is announced by `moment` is certain.
    """
    depth = min(depth, len(days))
    number = np.arange(2**depth)
    luck = np.random.default_rng([seed, days.start]).random((len(days), len(number)))
    announced = programme.event_days(range(days.start - 366, days.stop), moment)
    first_open = programme.first_open_day(moment)
    earlier = {day for day in announced if day < days.start}
    record = Record(programme.settings.events, days.start, earlier, len(number))

    events, weight = np.empty((len(days), len(number)), dtype=np.bool_), np.ones(len(number))
    for at, day in enumerate(days):
        certain = day in announced or day < first_open
        chance = float(day in announced) if certain else record.chance(usual[at])
        if at < depth:
            events[at] = number >> (depth - 1 - at) & 1
            weight *= np.where(events[at], chance, 1.0 - chance)
        else:
            events[at] = luck[at] < chance
        record.add(events[at])
    possible = weight > 0.0
    return Scenarios(days, events.T[possible], weight[possible])


def rewards(
    tariff: Tariff, programme: Programme, scenarios: Scenarios, moment: int, run: range | None
) -> Floats:
    """What a kWh of reduction earns on each event day (equations 9-11 and 18).

    `run` holds the run's days if they are known, and billing periods are then cut to it.
    """
    terms, timezone, days = programme.settings, programme.timezone, scenarios.days
    earns = np.full(scenarios.events.shape, terms.energy_price)
    day = days.start
    while day < days.stop and terms.capacity_price:
        start, end = tariff.period_at(moment_at(day, 0, timezone))
        first, stop = day_of(start, timezone), day_of(end, timezone)
        if run:
            first, stop = max(first, run.start), min(stop, run.stop)
        seen = min(stop, days.stop)
        announced = np.zeros(stop - first)  # hours of events
        for when, event in by_day(programme.events(start, end, moment), timezone):
            if first <= when < stop:
                announced[when - first] += event.hours
        ahead = announced[day - first : seen - first]
        columns = slice(day - days.start, seen - days.start)
        hours = scenarios.events[:, columns] @ np.where(ahead, ahead, programme.window_hours)
        hours += announced[: day - first].sum()
        payment = terms.capacity_price * (seen - first) / (stop - first)
        earns[:, columns] += payment / np.where(hours, hours, 1.0)[:, None]
        day = stop
    return earns * scenarios.events


def baseline_credits(programme: Programme, scenarios: Scenarios, earns: Floats) -> Floats:
    """What a kWh more on each day without an event earns, by raising later baselines."""
    count = programme.settings.baseline.days
    usable = ~scenarios.events & programme.baseline_days(scenarios.days)
    before = usable.cumsum(axis=1) - usable
    back = before[:, None, :] - before[:, :, None]  # [row, day, event day], in usable days
    serves = (back >= 1) & (back <= count)
    return usable * (serves * earns[:, None, :]).sum(axis=2) / count
