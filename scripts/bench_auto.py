"""`auto` on the reference cases and the CityLearn homes: bills, shares, time and memory.

    python scripts/bench_auto.py DATA [--only cases|homes|speed] [--with-mpc]

A share is of the saving that `perfect` makes. Times are CPU times, without reading or compiling.
It exits with 1 if a case misses its target.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from benchmark import data_parser, launch
from peers.base import peak_memory_mb

from hems.control.simulation import Result, simulate
from hems.home.profile import HomeData, Profile
from hems.readers.home import read_home
from hems.readers.settings_file import load_settings
from hems.report.tables import Cell, Table, show
from hems.settings import Settings
from hems.timeline import DAY_S

EXPORT = {"tariff.export": 0.05}


class Case(NamedTuple):
    name: str
    file: str
    overrides: dict[str, Any]
    least_share: float = 0.0
    most_bill: float = np.inf
    most_over_bound: float = np.inf


CASES = (
    Case("pecan", "pecan", {}, least_share=0.80),
    Case("pecan, export 0.05", "pecan", EXPORT, least_share=0.70),
    Case("ausgrid, 30 days", "ausgrid", {}, most_bill=30 * 0.5086),
    Case("trondheim", "trondheim", {}, most_bill=21_567),
    Case("hotel", "hotel", {}, most_over_bound=0.0388),
)


def timed(settings: Settings, home: HomeData, strategy: str) -> tuple[Result, float]:
    settings = settings.changed(strategy=strategy)
    if strategy != "perfect":  # two days first, to load the compiled code
        simulate(settings, replace(home, profile=home.profile[: 2 * DAY_S // step_s(home)]))
    began = time.process_time()
    result = simulate(settings, home)
    return result, time.process_time() - began


def step_s(home: HomeData) -> int:
    return home.profile.timeline.step_s


def total(result: Result) -> float:
    return float(result.summary["bill"]["total"])


def share(result: Result, bound: Result) -> float:
    return float(result.summary["saving"] / bound.summary["saving"])


def speed(data: Path) -> None:
    """It runs first, so that the memory is not that of `perfect`."""
    settings = load_settings(data / "cases" / "pecan.yaml")
    year = read_home(settings).profile
    runs = [("a year of 15 minutes", year)]
    for days in (14, 56):
        part = year[: days * 96]
        minutes = replace(part.timeline, step_s=60, count=15 * len(part))
        fine = Profile.measured(minutes, part.load_kw.repeat(15), part.pv_kw.repeat(15))
        runs.append((f"{days} days of 1 minute", fine))
    rows: list[list[Cell]] = []
    for name, profile in runs:
        cpu_s, count = timed(settings, HomeData(profile), "auto")[1], len(profile)
        figures = f"{cpu_s:.2f}", f"{1e6 * cpu_s / count:.0f}", f"{peak_memory_mb():.0f}"
        rows.append([name, f"{count:,}", *figures])
    show(Table("Speed", ["pecan", "Rows", "CPU s", "µs a row", "Peak MB"], rows))


def cases(data: Path, strategies: list[str]) -> bool:
    rows: list[list[Cell]] = []
    all_met = True
    for case in CASES:
        print(f"Running {case.name}", file=sys.stderr, flush=True)
        settings = load_settings(data / "cases" / f"{case.file}.yaml", case.overrides)
        home = read_home(settings)
        bound = timed(settings, home, "perfect")[0]
        for strategy in strategies:
            result, cpu_s = timed(settings, home, strategy)
            met = (
                share(result, bound) >= case.least_share
                and total(result) <= case.most_bill
                and total(result) / total(bound) - 1 <= case.most_over_bound
            )
            all_met &= met or strategy != "auto"
            bills = f"{total(result):,.2f}", f"{total(bound):,.2f}", f"{share(result, bound):.3f}"
            rest = f"{result.ledger.soc_kwh[-1]:.1f}", f"{cpu_s:.1f}", "met" if met else "missed"
            rows.append([case.name, strategy, *bills, *rest])
    headings = ["Case", "Strategy", "Bill", "Bound", "Share", "End kWh", "CPU s", "Target"]
    show(Table("The reference cases", headings, rows))
    return all_met


def homes(data: Path, strategies: list[str]) -> None:
    rows: list[list[Cell]] = []
    files = sorted((data / "data" / "citylearn").glob("home-*.csv"))
    for export, overrides in (("retail", {}), ("0.05", EXPORT)):
        shares: dict[str, list[float]] = {strategy: [] for strategy in strategies}
        for file in files:
            print(f"Running {file.name}, export {export}", file=sys.stderr, flush=True)
            chosen = overrides | {"data.file": str(file)}
            settings = load_settings(data / "cases" / "citylearn.yaml", chosen)
            home = read_home(settings)
            bound = timed(settings, home, "perfect")[0]
            for strategy, found in shares.items():
                found.append(share(timed(settings, home, strategy)[0], bound))
        for strategy, found in shares.items():
            figures = (f"{figure(found):.3f}" for figure in (np.mean, np.min, np.max))
            rows.append([export, strategy, *figures])
    title = f"Shares on {len(files)} CityLearn homes"
    show(Table(title, ["Export", "Strategy", "Mean", "Worst", "Best"], rows))


def main() -> int:
    parser = data_parser(__doc__)
    parser.add_argument("--only", choices=["cases", "homes", "speed"])
    parser.add_argument("--with-mpc", action="store_true", help="run mpc beside it")
    args = parser.parse_args()
    data, strategies = args.data.resolve(), ["auto", "mpc"] if args.with_mpc else ["auto"]
    if args.only in (None, "speed"):
        speed(data)
    if args.only in (None, "homes"):
        homes(data, strategies)
    return 0 if args.only not in (None, "cases") or cases(data, strategies) else 1


if __name__ == "__main__":
    launch(main)
