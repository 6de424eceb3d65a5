"""Charts of a run's power flows."""

from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from hems.control.results import LEDGER
from hems.control.summary import Summary
from hems.report.charts import Chart, Series
from hems.settings import Settings
from hems.timeline import DAY_S, Floats, Timeline

_COLUMNS = ("load_kw", "pv_kw", "battery_kw", "grid_kw", "soc_kwh")
_RANKS = 400


@dataclass(frozen=True, eq=False)
class Flows:
    timeline: Timeline
    load_kw: Floats
    pv_kw: Floats
    battery_kw: Floats
    grid_kw: Floats
    soc_kwh: Floats
    plain_kw: Floats | None  # the grid without the battery, if one was used


def read_flows(settings: Settings, summary: Summary, folder: Path) -> Flows:
    """From ledger.csv, since after a run on the bus no one process has the whole ledger."""
    with (folder / LEDGER).open(encoding="utf-8") as file:
        columns = list(map(file.readline().rstrip().split(",").index, _COLUMNS))
        first_row = file.readline()
        rows = chain([first_row], file)
        table = np.loadtxt(
            rows, comments=None, delimiter=",", usecols=columns, ndmin=2, quotechar='"'
        )
    opening, start = (
        int(datetime.fromisoformat(stamp).timestamp())
        for stamp in (first_row.partition(",")[0], summary["start"])
    )
    step_s = round(60 * summary["interval_minutes"])
    # A live home's summary covers only its last year or so.
    skipped = max(start - opening, 0) // step_s
    load, pv, battery, grid, soc = table[skipped : skipped + summary["intervals"]].T
    limit = settings.grid.export_limit_kw
    plain = np.maximum(load - pv, -np.inf if limit is None else -limit) if battery.any() else None
    timeline = Timeline(max(start, opening), step_s, len(load), settings.timezone)
    return Flows(timeline, load, pv, battery, grid, soc, plain)


def week_chart(flows: Flows) -> Chart:
    line = flows.timeline
    highest = int(np.argmax(flows.load_kw - flows.pv_kw))
    first_day = max(min(line.day[highest] - 3, line.day[-1] - 6), line.day[0])
    rows = slice(*np.searchsorted(line.day, [first_day, first_day + 7]).tolist())
    week = line[rows]
    series = [Series("Load", week, flows.load_kw[rows], "area", "load")]
    if flows.pv_kw.any():
        series.append(Series("PV", week, flows.pv_kw[rows], "area", "pv"))
    series.append(Series("Grid", week, flows.grid_kw[rows], "line", "grid"))
    note = "Drag across a chart to zoom in, and double-click to zoom out."
    if flows.plain_kw is not None:
        series.append(Series("Battery", week, flows.battery_kw[rows], "line", "battery"))
        series.append(Series("Charge", week, flows.soc_kwh[rows], "area", "battery", lower=True))
        note = f"Above zero, the grid imports and the battery charges. {note}"
    long = line.end - line.start > 8 * DAY_S
    title = "Power flows" + " in the week of the highest need" * long
    return Chart(title, series, y_label="kW", lower_label="kWh", note=note)


def duration_chart(flows: Flows) -> Chart:
    count = len(flows.grid_kw)
    # Close together among the highest values, which set the demand charge.
    spaced = [np.geomspace(1, count, _RANKS), np.linspace(1, count, _RANKS)]
    ranks = np.unique(np.concatenate(spaced).round().astype(int))
    series = [
        Series(name, ranks * flows.timeline.hours, np.sort(power)[::-1][ranks - 1], "line", colour)
        for name, power, colour in _grids(flows)
    ]
    return Chart("Load duration", series, "Hours at or above this power", "kW from the grid")


def peaks_chart(flows: Flows) -> Chart:
    line = flows.timeline
    firsts = np.flatnonzero(np.diff(line.day, prepend=-1))
    days = Timeline(int(line.day[0]) * DAY_S, DAY_S, len(firsts), "UTC")
    kind: Literal["line", "dots"] = "line" if len(firsts) > 1 else "dots"
    series = [
        Series(name, days, np.maximum.reduceat(power, firsts), kind, colour)
        for name, power, colour in _grids(flows)
    ]
    note = "The highest single interval. A demand charge on a longer window sees a lower peak."
    return Chart("Each day's highest draw from the grid", series, y_label="kW", note=note)


def _grids(flows: Flows) -> list[tuple[str, Floats, str]]:
    if flows.plain_kw is None:
        return [("Grid", flows.grid_kw, "grid")]
    return [("Without a battery", flows.plain_kw, "load"), ("With it", flows.grid_kw, "grid")]
