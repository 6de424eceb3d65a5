"""hems demo"""

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from hems.bundled import DEFAULT_SETTINGS
from hems.cli.console import say
from hems.cli.options import Options
from hems.cli.run import new_results_folder, run_home


def command(
    out: Annotated[Path | None, Option(metavar="DIR", help="A folder for the results.")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON alone on stdout.")] = False,
) -> None:
    """Replay a bundled synthetic home on a private VOLTTRON platform, and bill it.

    Example: hems demo
    """
    from hems.agents.config import Pace
    from hems.platform.preflight import can_write

    if out is None:
        out = new_results_folder()
        if not can_write(out):  # the demo works from any folder
            out = Path(tempfile.mkdtemp(prefix="hems-demo-"))
    say("Replaying a synthetic home on a private VOLTTRON platform.")
    run_home(Options(settings_file=DEFAULT_SETTINGS, json=json), Pace(), out)
