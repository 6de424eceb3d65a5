"""hems study ellman-xiao"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from hems.cli.console import progress
from hems.cli.options import Options, home_options
from hems.cli.simulate import read_with_progress
from hems.cli.study import present_study


class Part(StrEnum):
    WEEK = "week"
    YEAR = "year"
    BOTH = "both"


@home_options
def command(
    options: Options,
    part: Annotated[Part, Option("--part", help="Which of the experiments to run.")] = Part.BOTH,
    runs: Annotated[
        int, Option("--runs", min=1, max=1000, help="Seeded runs behind each interval.")
    ] = 10,
    temperature: Annotated[
        Path | None,
        Option("--temperature", metavar="FILE", help="Times and temperatures to fit events to."),
    ] = None,
    own_pv: Annotated[
        bool, Option("--own-pv", help="Do not scale the PV to the home's use, as the papers do.")
    ] = False,
) -> None:
    """Ellman and Xiao's papers: scenario MPC for demand response, and baseline inflation.

    It takes the home's load and PV, and the papers' battery, tariff and programme.

    Example: hems study ellman-xiao --part week --runs 3
    """
    from hems.settings.demand_response import TemperatureSettings
    from hems.studies.ellman_xiao import prepare, study

    settings = options.settings()
    home = read_with_progress(settings)
    weather = TemperatureSettings(file=temperature) if temperature else None
    case = prepare(home.profile, weather, own_pv)
    with progress("Studying") as report:
        result = study(case, runs, part != Part.YEAR, part != Part.WEEK, report)
    present_study(options, result, settings, home.notes)
