"""The present billing period so far: its bill, its peak and its saving."""

from typing import Any

import numpy as np

from hems.control.live.prices import without_gaps
from hems.control.summary import summarise
from hems.home.ledger import Ledger
from hems.home.profile import Quality
from hems.settings import Settings
from hems.tariff import Tariff
from hems.tariff.bill import bill
from hems.timeline import local_time

SHADOW_GRID = "shadow_grid_kw"  # the meter as it would be with hems always in control


def month_so_far(settings: Settings, tariff: Tariff, ledger: Ledger) -> dict[str, Any]:
    """The last month of summary.json. Earlier ones can bear on it, by a ratchet or a credit."""
    tariff, carried = without_gaps(tariff, ledger.timeline)
    month = summarise(settings, tariff, ledger, False, ())["months"][-1]
    own = ledger[tariff.periods(ledger.timeline)[-1].rows]
    notes = []
    if missing := np.count_nonzero(own.profile.quality == Quality.MISSING):
        notes.append(f"Intervals with no readings, which the bill leaves out: {missing:,}.")
    if carried:
        notes.append("Where no price was published, the one before it stands in.")
    total, shadow_kw = month["bill"]["total"], ledger.extra.get(SHADOW_GRID)
    could_save = None
    if shadow_kw is not None and (own.extra[SHADOW_GRID] != own.grid_kw).any():
        could_save = total - bill(tariff, ledger.timeline, shadow_kw).periods[-1].total
    return {
        **{key: month[key] for key in ("month", "start", "end", "energy_kwh")},
        **month["bill"],
        "total_without_battery": month["total_without_battery"],
        "saving": month["total_without_battery"] - total,
        "monitor_saving": could_save,
        "peak": _peak(tariff, own),
        "notes": notes,
    }


def _peak(tariff: Tariff, month: Ledger) -> dict[str, Any] | None:
    """The window that costs most under a demand charge; with none in force, the top interval."""
    timeline = month.timeline
    peaks = []  # of each charge: cost, kW, start and length
    for rates in tariff.demand_rates(timeline, tariff.periods(timeline)):
        counted = rates.windows_by_day()[0]
        if not (rates.weight[0] and len(counted)):
            continue
        means_kw = rates.mean_kw(month.grid_kw)
        top = counted[means_kw[counted].argmax()]
        kw, window_s = float(means_kw[top]), rates.demand.window_s
        if rates.coarse:
            start, window_s = timeline.time(top), timeline.step_s
        else:
            start = rates.pieces.time(rates.windows.first[top])
            start -= int(rates.pieces.local[rates.windows.first[top]]) % window_s
        peaks.append((rates.weight[0] * rates.demand.cost(kw), kw, int(start), window_s))
    if not peaks:
        row = int(month.grid_kw.argmax())
        peaks.append((0.0, float(month.grid_kw[row]), timeline.time(row), timeline.step_s))
    _, kw, start, window_s = max(peaks)
    if kw <= 0.0:
        return None
    begins, ends = (local_time(at, timeline.timezone) for at in (start, start + window_s))
    return {"kw": kw, "start": begins.isoformat(), "end": ends.isoformat()}
