"""hems demo"""

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from hems.bundled import DEFAULT_SETTINGS
from hems.cli.console import say
from hems.cli.options import Options
from hems.cli.run import new_results_folder, run_home

# Enough for three bills, and short enough to keep a first try quick.
_START, _END = "2018-06-01", "2018-09-01"


def command(
    out: Annotated[Path | None, Option(metavar="DIR", help="A folder for the results.")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON alone on stdout.")] = False,
) -> None:
    """Replay a summer of a bundled synthetic home on a private VOLTTRON platform.

    Example: hems demo
    """
    from hems.agents.config import Pace
    from hems.platform.preflight import can_write

    if out is None:
        out = new_results_folder()
        if not can_write(out):  # the demo works from any folder
            out = Path(tempfile.mkdtemp(prefix="hems-demo-"))
    say("Replaying a summer of a synthetic home on a private VOLTTRON platform.")
    options = Options(settings_file=DEFAULT_SETTINGS, start=_START, end=_END, json=json)
    run_home(options, Pace(), out)
