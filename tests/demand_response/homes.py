"""Small homes whose answers can be worked out by hand."""

from datetime import UTC, datetime

import numpy as np
from support import make_settings

from hems.home.profile import HomeData, Profile
from hems.timeline import Timeline

HOUR, DAY = 3600, 86400
JUNE_4 = int(datetime(2018, 6, 4, tzinfo=UTC).timestamp())  # a Monday
FLAT = {"energy": 0.2, "export": 0.05}


def enrolled(programme, options=(), **sections):
    section = {"programmes": programme, **dict(options)}
    return make_settings(**{"tariff": FLAT, "demand_response": section} | sections)


def evenings(levels_kw, start=JUNE_4, step_s=HOUR, timezone="UTC"):
    """1 kW, but from 17:00 to 21:00, when each day has its own level."""
    line = Timeline(start, step_s, len(levels_kw) * DAY // step_s, timezone)
    level = np.array([*levels_kw, 1.0])[line.day - line.day[0]]
    return line, np.where((line.minute >= 17 * 60) & (line.minute < 21 * 60), level, 1.0)


def steady_home(days, kw=1.0):
    line = Timeline(JUNE_4, HOUR, 24 * days, "UTC")
    return HomeData(Profile.measured(line, np.full(len(line), kw), np.zeros(len(line))))
