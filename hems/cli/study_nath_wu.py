"""hems study nath-wu"""

from pathlib import Path
from typing import Annotated

from typer import Option

from hems.cli.console import progress
from hems.cli.options import Options, home_options
from hems.cli.simulate import read_with_progress
from hems.cli.study import present_study
from hems.errors import InputError

_MOST_SCALES = 5
_LARGEST_SCALE = 1000


@home_options
def command(
    options: Options,
    scales: Annotated[
        str, Option("--scales", metavar="A,B", help="What the load is multiplied by.")
    ] = "1,2",
    weather: Annotated[
        Path | None, Option("--weather", metavar="FILE", help="EPW or TMY3, for modelled PV.")
    ] = None,
    cost: Annotated[
        float | None,
        Option("--cost", metavar="AMOUNT", help="Of PV and battery. Default: the paper's prices."),
    ] = None,
    sizes: Annotated[
        bool,
        Option("--sizes/--no-sizes", help="Also try other levels and steps: most of the time."),
    ] = True,
) -> None:
    """Nath and Wu's paper: the periodic MDP against its rivals and the bound, with ageing.

    A home without PV is given some. The paper's hotel pays twice what the public one does, so the
    load is also run doubled.

    Example: hems study nath-wu --settings hotel.yaml --weather san-francisco.epw
    """
    from hems.control.results import check_out
    from hems.studies.nath_wu import equip, run_scale, study

    factors = _factors(scales)
    if cost is not None and not 0 < cost < 1e15:
        raise InputError(f"--cost {cost:g}: give what the PV and the battery cost, above 0.")
    settings = options.settings()
    if options.out:
        check_out(options.out, settings)
    site = equip(settings, read_with_progress, weather, cost)
    results = []
    for factor in factors:
        with progress(f"Simulating, load x{factor:g}") as report:
            results.append(run_scale(site, factor, sizes, report))
    result = study(site, results)
    present_study(options, result, site.settings, result.data["notes"])


def _factors(text: str) -> list[float]:
    try:
        factors = list(dict.fromkeys(float(part) for part in text.split(",")))
    except ValueError:
        factors = []
    if not (0 < len(factors) <= _MOST_SCALES and all(0 < f <= _LARGEST_SCALE for f in factors)):
        raise InputError(
            f"--scales {text}: give up to {_MOST_SCALES} numbers above 0 and at most "
            f"{_LARGEST_SCALE}, as 1,2."
        )
    return factors
