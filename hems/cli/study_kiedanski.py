"""hems study kiedanski"""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hems.cli.console import progress
from hems.cli.options import Options, home_options
from hems.cli.simulate import read_with_progress
from hems.cli.study import present_study


@home_options
def command(
    options: Options,
    files: Annotated[
        list[Path] | None, Argument(help="Meter files, one a home.", show_default=False)
    ] = None,
    homes: Annotated[
        str | None, Option("--homes", metavar="A,B", help="Several homes of a file with many.")
    ] = None,
    weekends: Annotated[
        bool, Option("--weekends", help="Keep weekends, as the paper's extended run does.")
    ] = False,
) -> None:
    """Kiedanski's paper: what a forecast is worth, by replanning period, tariff and battery.

    It scores --start to --end, or else the data's last July, or else its last 31 days.

    Example: hems study kiedanski home-1.csv home-2.csv
    """
    from hems.studies.kiedanski import run_home, study

    paths = [path for path in (options.data, *(files or ())) if path] or [None]
    ids = [name.strip() for name in (options.home or "", *(homes or "").split(",")) if name.strip()]
    # Every home's settings are checked before the first, slow run.
    chosen = [
        replace(options, data=path, home=home_id).settings().changed(data={"history": True})
        for path, home_id in product(paths, ids or (None,))
    ]
    results, notes = [], []
    for settings in chosen:
        file = settings.data.file
        name = f"{file.name if file else settings.name} {settings.data.home or ''}".strip()
        home = read_with_progress(settings)
        with progress(f"Studying {name}") as report:
            results.append(run_home(name, settings, home, weekends, report))
        notes += [f"{name}: {note}" if len(chosen) > 1 else note for note in home.notes]
    present_study(options, study(results), chosen[0], notes)
