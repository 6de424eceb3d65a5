"""A home's load and PV, from the files that its settings name."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hems.home.profile import HomeData, Profile
from hems.settings import Settings
from hems.timeline import Timeline, midnight


def read_home(settings: Settings, progress: Callable[[float], None] | None = None) -> HomeData:
    table = pd.read_csv(settings.data.file)
    if "dataid" in table:
        stamps, pv = table.iloc[:, 1], table.solar.fillna(0) + table.solar2.fillna(0)
        pv = pv.clip(lower=0)
        load = table.grid + pv
    else:
        stamps, load = table.iloc[:, 0], table[settings.data.columns.load or "load_kw"]
        pv = table.get(settings.data.columns.pv or "pv_kw", load * 0)
    starts = pd.to_datetime(stamps, utc=True, format="ISO8601").dt.as_unit("s").astype("int64")
    line = Timeline(int(starts[0]), int(starts[1] - starts[0]), len(starts), settings.timezone)
    whole = Profile.measured(line, np.maximum(load, 0), pv * settings.pv.scale)
    first = line.index(midnight(settings.start, line.timezone)) if settings.start else 0
    last = line.index(midnight(settings.end, line.timezone)) if settings.end else len(line)
    return HomeData(whole[first:last], whole[:first] if settings.data.history and first else None)
