"""The appliances' columns of the ledger, and what the summary makes of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hems.appliances.base import Appliance, Need
from hems.home.ledger import Ledger
from hems.home.profile import Profile
from hems.settings import Settings
from hems.timeline import local_time

TOTAL, UNMOVED, PUT_OFF = "appliances_kw", "appliances_unmoved_kw", "appliances_put_off_kwh"
_UNMET_LISTED = 100


def heading(name: str, what: str) -> str:
    return f"appliance_{name}_{what}"


def cells(
    appliances: Sequence[Appliance],
    power_kw: Sequence[float],
    shed_kw: Sequence[float],
    needs: Sequence[Need],
) -> dict[str, float]:
    """Run each appliance through the interval, and return the interval's row."""
    row = {TOTAL: sum(power_kw), UNMOVED: sum(need.unmoved_kw for need in needs), PUT_OFF: 0.0}
    for each, kw, shed in zip(appliances, power_kw, shed_kw, strict=True):
        for what, value in {"kw": kw, "shed_kw": shed, **each.run(kw)}.items():
            row[heading(each.name, what)] = value
        row[PUT_OFF] += each.put_off_kwh
    return row


def unmoved_profile(ledger: Ledger) -> Profile:
    """The home with its appliances left to themselves."""
    if TOTAL not in ledger.extra:
        return ledger.profile
    load_kw = ledger.profile.load_kw - ledger.extra[TOTAL] + ledger.extra[UNMOVED]
    return replace(ledger.profile, load_kw=np.maximum(load_kw, 0.0))


def appliances_summary(settings: Settings, ledger: Ledger) -> dict[str, Any] | None:
    """summary.json's `appliances`. What moving them saves takes a second run, and is left null."""
    if TOTAL not in ledger.extra:
        return None
    return {
        "total_unmoved": None,
        "saving": None,
        "put_off_kwh": float(ledger.extra[PUT_OFF][-1]),
        "each": [
            {"name": each.name, "kind": each.kind, "priority": str(each.priority)}
            | _figures(each.name, ledger)
            for each in settings.appliances
            if heading(each.name, "kw") in ledger.extra
        ],
    }


def _figures(name: str, ledger: Ledger) -> dict[str, Any]:
    line, extra = ledger.timeline, ledger.extra
    figures: dict[str, Any] = {
        "energy_kwh": float(extra[heading(name, "kw")].sum()) * line.hours,
        "shed_kwh": float(extra[heading(name, "shed_kw")].sum()) * line.hours,
    }
    if heading(name, "short_c") in extra:
        what, short = "short_c", extra[heading(name, "short_c")]
        bounds = np.flatnonzero(np.diff(short > 0, prepend=False, append=False)).reshape(-1, 2)
        unmet = [(first, short[first:end].max()) for first, end in bounds.tolist()]
        figures["hours_outside_band"] = np.count_nonzero(short) * line.hours
    else:
        what, short = "short_kwh", extra[heading(name, "short_kwh")]
        unmet = [(row, short[row]) for row in np.flatnonzero(short).tolist()]
        figures["requests"] = int(np.count_nonzero(extra[heading(name, "due_kwh")]))
        figures["short_kwh"] = float(short.sum())
    figures["unmet_count"] = len(unmet)
    figures["unmet"] = [
        {"time": local_time(line.time(row + 1), line.timezone).isoformat(), what: float(size)}
        for row, size in unmet[:_UNMET_LISTED]
    ]
    return figures


def appliance_notes(summary: dict[str, Any] | None) -> Iterator[str]:
    if summary is None:
        return
    for each in summary["each"]:
        if not each["unmet"]:
            continue
        first = each["unmet"][0]["time"][:16].replace("T", " ")
        if "requests" in each:
            yield (
                f"{each['name']}: {each['unmet_count']:,} of {each['requests']:,} requests were "
                f"not met in time, by {each['short_kwh']:,.2f} kWh in all; the first at {first}."
            )
        else:
            yield (
                f"{each['name']}: outside its temperature band for "
                f"{each['hours_outside_band']:,.2f} hours; first at {first}."
            )
    if (put_off_kwh := summary["put_off_kwh"]) > 0.5:
        yield (
            f"The appliances have put off {put_off_kwh:,.1f} kWh until after the end. The bill "
            "leaves that out, which flatters the saving of a short run."
        )
