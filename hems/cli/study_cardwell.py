"""hems study cardwell"""

from hems.cli.console import progress
from hems.cli.options import Options, home_options
from hems.cli.simulate import read_with_progress
from hems.cli.study import present_study


@home_options
def command(options: Options) -> None:
    """Cardwell's thesis: four weeks and the year, three batteries, five strategies.

    Example: hems study cardwell --data 15minute_data_austin.csv --home 661
    """
    from hems.studies.cardwell import study

    settings = options.settings()
    home = read_with_progress(settings)
    with progress("Simulating") as report:
        result = study(settings, home, report)
    present_study(options, result, settings, result.data["results"][-1]["notes"])
