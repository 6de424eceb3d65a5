"""Write data/synthetic-home.csv: an invented Texan home for 2018, in Dataport's layout."""

from datetime import date

import numpy as np

from hems.bundled import DATA
from hems.timeline import Floats, Timeline, local_time, midnight

ZONE = "America/Chicago"
LATITUDE = np.radians(30.3)
PV_KW = 6.0


def daily_weather(rng: np.random.Generator, memory: float) -> Floats:
    """Unit noise for each day, which resembles the day before."""
    values = rng.normal(size=365)
    for day in range(1, 365):
        values[day] = memory * values[day - 1] + np.sqrt(1 - memory**2) * values[day]
    return values


def solar_kw(timeline: Timeline, rng: np.random.Generator) -> Floats:
    day = timeline.day - timeline.day[0]
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365)
    angle = 2 * np.pi * (timeline.starts % 86400 / 86400 - 18.4 / 24)  # noon is at 18:24 UTC
    height = np.sin(LATITUDE) * np.sin(declination)
    height += np.cos(LATITUDE) * np.cos(declination) * np.cos(angle)
    clearness = np.clip(0.8 + 0.3 * daily_weather(rng, 0.4), 0.1, 1.0)[day]
    passing_cloud = 1 - (1 - clearness) * rng.uniform(0, 0.6, len(timeline))
    return 0.85 * PV_KW * np.maximum(height, 0) ** 1.1 * clearness * passing_cloud


def load_kw(timeline: Timeline, rng: np.random.Generator) -> Floats:
    day, hour, count = timeline.day - timeline.day[0], timeline.minute / 60, len(timeline)
    celsius = 21 - 10 * np.cos(2 * np.pi * (day - 20) / 365) + 2.5 * daily_weather(rng, 0.7)[day]
    celsius += 5 * np.cos(2 * np.pi * (hour - 17) / 24)
    cooling = np.clip(0.26 * (celsius - 24), 0, 3.6) * rng.uniform(0.7, 1.3, count)
    living = 0.5 * np.exp(-((hour - 7.5) ** 2)) + 0.9 * np.exp(-(((hour - 20) / 2.2) ** 2))
    load = (0.35 + living) * rng.lognormal(0, 0.2, count) + cooling
    # An oven, a dryer and a car: power, intervals a run, chance a day, usual hour.
    for power, length, chance, usual in ((2.2, 3, 0.5, 18), (3.0, 4, 0.3, 13), (3.3, 9, 0.4, 20)):
        for first in np.flatnonzero(rng.random(365) < chance) * 96:
            start = first + int(4 * rng.normal(usual, 1.3))
            load[start : start + length] += power
    return load


def main() -> None:
    rng = np.random.default_rng(2018)
    timeline = Timeline(midnight(date(2018, 1, 1), ZONE), 900, 365 * 96, ZONE)
    solar, load = solar_kw(timeline, rng), load_kw(timeline, rng)
    lines = [
        f"synthetic,{local_time(start, ZONE).isoformat(' ')[:-3]},{use - pv:z.2f},{pv:.2f}\n"
        for start, use, pv in zip(timeline.starts.tolist(), load, solar, strict=True)
    ]
    (DATA / "synthetic-home.csv").write_text("dataid,local_15min,grid,solar\n" + "".join(lines))


if __name__ == "__main__":
    main()
