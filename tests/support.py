"""Synthetic homes, and the command line as a user calls it."""

import subprocess
import sys
from datetime import date

import numpy as np

from hems.home.profile import HomeData, Profile
from hems.settings import Settings
from hems.timeline import Timeline, midnight

THESIS_TARIFF = {
    "currency": "USD",
    "energy": [
        {"price": 0.24, "months": "May-Oct", "days": "Mon-Fri", "hours": "13:00-19:00"},
        {"price": 0.16, "months": "May-Oct"},
        {"price": 0.12},
    ],
    "export": "retail",
    "demand": [{"price": 6.0, "minutes": 15}],
}


def make_settings(**sections):
    return Settings.model_validate({"tariff": THESIS_TARIFF} | sections)


def random_home(seed, days, step_s=900, timezone="UTC", start=date(2018, 6, 25)):
    """An evening peak, appliance spikes and cloudy PV."""
    rng = np.random.default_rng(seed)
    timeline = Timeline(midnight(start, timezone), step_s, days * 86400 // step_s, timezone)
    hour, count = timeline.minute / 60, len(timeline)
    load = 0.4 + 2.0 * np.exp(-(((hour - 19) / 2.5) ** 2)) * rng.uniform(0.3, 1.7, count)
    load += (rng.random(count) < 0.04) * rng.uniform(1, 5, count)
    sky = rng.uniform(0.1, 1.0, days + 2)[timeline.day - timeline.day[0]]
    pv = 4 * np.maximum(np.sin((hour - 6) / 12 * np.pi), 0) * sky * rng.uniform(0.8, 1, count)
    return HomeData(Profile.measured(timeline, load.round(3), pv.round(3)))


def hems(*args, cwd=None, env=None, timeout=600):
    return subprocess.run(
        [sys.executable, "-m", "hems", *map(str, args)],
        cwd=cwd,
        env=env,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )
