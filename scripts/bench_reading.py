"""Time and memory of reading meter files: python scripts/bench_reading.py DATA

Writes synthetic Dataport files, the largest of 2 GB, to a temporary folder, and deletes them.
Each figure comes from a process of its own. Times are CPU time without imports.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

CIRCUITS = 73  # with the id, the time, grid, two solar and two voltage columns, that makes 80

# Imports are paid for by a first, short run.
TIMED = """
import json, sys, time
from hems.control.simulation import simulate
from hems.readers.home import read_home
from hems.readers.settings_file import load_settings
path, warm, file, home, repeats = sys.argv[1:]
simulate(load_settings(path, {"data.file": warm}))
settings = load_settings(path, {"data.file": file, "data.home": home})
reading, whole = [], []
for _ in range(int(repeats)):
    start = time.process_time()
    data = read_home(settings)
    reading.append(time.process_time() - start)
    simulate(settings, data)
    whole.append(time.process_time() - start)
print(json.dumps([len(data.profile), min(reading), min(whole)]))
"""


def day_rows(day: int, circuits: int) -> Iterator[str]:
    """A day of minutes without the home's id; as in Dataport, most circuits are empty."""
    zone, noise = ZoneInfo("America/Chicago"), random.Random(day)
    for minute in range(1440):
        moment = datetime(2018, 1, 1, 6, tzinfo=UTC) + timedelta(days=day, minutes=minute)
        solar = max(4 * math.sin((minute - 360) / 720 * math.pi) * noise.uniform(0.5, 1), -0.008)
        others = "".join(
            f"{noise.random():.3f}," if circuit % 6 == 0 else "," for circuit in range(circuits)
        )
        stamp = moment.astimezone(zone).isoformat(" ")[:-3]
        yield f",{stamp},{others}{noise.uniform(0.3, 4) - solar:.3f},{solar:.3f},,121.4,122.0\n"


def write_dataport(path: Path, days: int, homes: int = 1, circuits: int = CIRCUITS) -> Path:
    names = "".join(f"circuit{number}," for number in range(circuits))
    with path.open("w") as file:
        file.write(f"dataid,localminute,{names}grid,solar,solar2,leg1v,leg2v\n")
        for day in range(days):
            rows = ["", *day_rows(day, circuits)]
            for home in range(homes):
                file.write(str(661 + home).join(rows))
    return path


def run(*arguments: object) -> tuple[str, float]:
    """The output of a Python process, and the most memory that it held, in MB."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return output, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the reference data folder")
    parser.add_argument("--gigabytes", type=float, default=2.0, help="of the file of many homes")
    arguments = parser.parse_args()
    case = arguments.data / "cases" / "pecan.yaml"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        warm = write_dataport(folder / "day.csv", 1)

        def timed(file: Path, repeats: int) -> tuple[int, float, float]:
            output, _ = run("-c", TIMED, case, warm, file.resolve(), 661, repeats)
            rows, reading_s, whole_s = json.loads(output)
            return rows, reading_s, whole_s

        def memory(file: Path) -> float:
            flags = ("--settings", case, "--data", file, "--home", 661, "--out", folder / "out")
            return run("-m", "hems", "simulate", *flags, "--json")[1]

        rows, reading_s, _ = timed(arguments.data / "data" / "pecan" / "661.csv", 7)
        print(f"pecan.yaml, {rows:,} rows: read in {reading_s * 1000:.0f} ms")

        first = None
        for days in (91, 182, 365):
            file = write_dataport(folder / "minutes.csv", days)
            rows, reading_s, whole_s = timed(file, 2)
            first = first or (rows, whole_s)
            print(
                f"{days} days of minutes, {rows:,} rows: read in {reading_s:.2f} s, read and "
                f"simulated in {whole_s:.2f} s; {rows / first[0]:.2f} times the rows take "
                f"{whole_s / first[1]:.2f} times as long"
            )
        print(f"hems simulate on that year: {memory(file):.0f} MB at most")

        homes = math.ceil(arguments.gigabytes * 1e9 / file.stat().st_size)
        file = write_dataport(file, 365, homes)
        _, reading_s, _ = timed(file, 1)
        print(
            f"One of {homes} homes in {file.stat().st_size / 1e9:.2f} GB: read in "
            f"{reading_s:.1f} s; hems simulate takes {memory(file):.0f} MB at most"
        )


if __name__ == "__main__":
    main()
