"""hems run"""

import json
import math
import secrets
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Option

from hems.cli.console import progress, say
from hems.cli.options import Options, home_options
from hems.cli.simulate import present
from hems.errors import HemsError, InputError

if TYPE_CHECKING:
    from hems.agents.config import Pace
    from hems.settings import Settings


@home_options
def command(
    options: Options,
    speed: Annotated[
        str,
        Option(metavar="N|max", help="1 is real time, 60 a minute a second, max flat out."),
    ] = "max",
    span: Annotated[
        int | None,
        Option(metavar="N", help="Intervals in a message. Default: 1, or up to a week at max."),
    ] = None,
    volttron_home: Annotated[
        Path | None,
        Option(metavar="DIR", help="Join the platform running there; else start a private one."),
    ] = None,
) -> None:
    """Replay the home with its agents on a VOLTTRON platform, and bill it.

    Example: hems run --data home.csv --strategy peak-shaving --speed 60
    """
    run_home(options, _pace(speed, span), options.out or new_results_folder(), volttron_home)


def new_results_folder() -> Path:
    return Path("results", f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}")


def run_home(options: Options, pace: "Pace", out: Path, volttron_home: Path | None = None) -> None:
    from hems.platform.processes import stop_signals
    from hems.platform.unfinished import salvage, stamp

    earlier = stamp(out)
    try:
        with stop_signals(_interrupt):
            _replay(options.settings(), pace, out, volttron_home)
    except KeyboardInterrupt:
        raise HemsError(f"The run was stopped. {salvage(out, earlier)}") from None
    except InputError:
        raise
    except HemsError as error:
        raise HemsError(f"{error} {salvage(out, earlier)}") from None
    say(f"Results are in {out}")
    present(options, json.loads((out / "summary.json").read_bytes()))


def _replay(settings: "Settings", pace: "Pace", out: Path, volttron_home: Path | None) -> None:
    from hems.platform.preflight import check_run
    from hems.platform.replay import OBSERVER, Replay

    replay = Replay(settings, out, pace, volttron_home)
    with progress("Reading") as report:
        roles = check_run(settings, out, report)
    with replay:
        say(f"Address:  {replay.address}")
        say(f"Observer: {replay.credentials(OBSERVER)}")
        say(f"Topics:   hems/{settings.name}/ (run {replay.run})")
        say(f"Agents:   {', '.join(roles)}")
        say(f"Ledger:   {out / 'ledger.csv'}")
        for role in roles:
            replay.start(role)
        with progress("Replaying") as report:
            replay.wait(report)


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _pace(speed: str, span: int | None) -> "Pace":
    from hems.agents.config import Pace

    if span is not None and span < 1:
        raise InputError(f"--span {span}: give the number of intervals in a message, 1 or more.")
    if speed.lower() == "max":
        return Pace(span=span)
    try:
        factor = float(speed)
    except ValueError:
        factor = math.nan
    if not 0.0 < factor < math.inf:
        raise InputError(f"--speed {speed}: give a number above 0, as 1 or 60, or max.")
    return Pace(speed=factor, span=span)
