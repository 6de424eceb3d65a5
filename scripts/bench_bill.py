"""Time a year's bill beside SAM's Utilityrate5, and check that the two agree.

Usage: python scripts/bench_bill.py DATA
"""

import json
import sys
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from hems.readers.home import read_home
from hems.readers.settings_file import load_settings
from hems.readers.tariff_file import read_tariff
from hems.report.tables import Cell, Table, show
from hems.settings.tariff import TariffSettings
from hems.tariff import Tariff
from hems.tariff.bill import bill
from hems.timeline import DAY_S, Floats, Timeline, midnight

REPEATS = 15
TARIFFS = ("sce-gs2-tou-b", "entergy-large-power-tou", "tiered-tou-demand")


def fastest_ms(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = process_time()
        work()
        times.append(process_time() - start)
    return 1000 * min(times)


def hems_total(settings: TariffSettings, grid_kw: Floats) -> float:
    """From nothing, so that no cached calendar helps. SAM's year is 2018, without DST."""
    start, step_s = midnight(date(2018, 1, 1), "UTC"), 365 * DAY_S // len(grid_kw)
    return bill(
        Tariff(settings, "UTC"), Timeline(start, step_s, len(grid_kw), "UTC"), grid_kw
    ).total


def sam_model(path: Path, grid_kw: Floats) -> Any:
    urdb = json.loads(path.read_text())
    model = Utilityrate5.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(urdb) | {"rate_escalation": [0]})
    model.ElectricityRates.ur_monthly_fixed_charge = urdb.get("fixedmonthlycharge", 0)
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": np.maximum(-grid_kw, 0).tolist(), "degradation": [0]})
    model.Load.load = np.maximum(grid_kw, 0).tolist()
    return model


def main(data: Path) -> None:
    rows: list[list[Cell]] = []
    for home in ("hotel", "pecan"):
        grid_kw = read_home(load_settings(data / "cases" / f"{home}.yaml")).profile.net_kw
        for name in TARIFFS:
            path = data / "data" / "tariffs" / f"{name}.json"
            ours, model = (
                partial(hems_total, read_tariff(str(path)), grid_kw),
                sam_model(path, grid_kw),
            )
            hems_ms, sam_ms = fastest_ms(ours), fastest_ms(partial(model.execute, 0))
            totals = ours(), model.Outputs.utility_bill_w_sys[1]
            rows.append([home, name, *totals, hems_ms, sam_ms, sam_ms / hems_ms])
    columns = ["Home", "Tariff", "hems", "SAM", "hems ms", "SAM ms", "SAM / hems"]
    note = f"CPU time, the fastest of {REPEATS}. One run of SAM bills with and without PV."
    show(Table("A year's bill", columns, rows, note))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
