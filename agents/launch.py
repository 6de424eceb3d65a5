"""The one entry point of every agent: its configuration says which of them it is."""

# VOLTTRON's client patches socket and ssl for gevent, which must come before they are used.
from volttron.client import setup_logging  # isort: skip

import logging
import os
import signal
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import NoReturn

import gevent
from gevent.event import Event
from volttron.types.auth.auth_credentials import CredentialsFactory
from volttron.utils import ClientContext

from hems.agents.base import HomeAgent
from hems.agents.config import AgentConfig, Role
from hems.agents.reports import Report, WarningReporter
from hems.errors import HemsError
from hems.readers.settings_file import load_settings

LEAVE_WITHIN_S = 1.0

# Named, not imported, so that each process loads only the libraries that its role needs.
_AGENTS = {
    Role.LOAD: "hems.agents.load:LoadAgent",
    Role.PV: "hems.agents.pv:PvAgent",
    Role.GRID: "hems.agents.grid:GridAgent",
    Role.BATTERY: "hems.agents.battery:BatteryAgent",
    Role.DATA: "hems.agents.data:DataAgent",
    Role.FORECAST: "hems.agents.forecast:ForecastAgent",
}


def main() -> NoReturn:
    setup_logging(logging.WARNING)
    if "AGENT_CONFIG" not in os.environ:
        sys.exit("volttron-hems is one agent, for VOLTTRON to start. For the command, run hems.")
    config = AgentConfig.model_validate_json(Path(os.environ["AGENT_CONFIG"]).read_bytes())
    logging.getLogger("hems").addHandler(WarningReporter(config.role, config.report_fd))
    exit_code = 0
    try:
        _serve(config)
    except (Exception, gevent.Timeout) as error:
        logging.exception("The %s agent failed", config.role)
        if isinstance(error, HemsError):
            text, exit_code = str(error), error.exit_code
        else:
            text, exit_code = f"The {config.role} agent failed: {error!r}.", 1
        report = Report(sender=config.role, event="failed", text=text, exit_code=exit_code)
        report.send(config.report_fd)
    sys.stdout.flush()
    os._exit(exit_code)  # an ordinary exit would wait for a computation in the worker thread


def _serve(config: AgentConfig) -> None:
    """Do the agent's work, and then keep answering its peers until told to stop."""
    agent: HomeAgent = resolve_name(_AGENTS[config.role])(
        config,
        load_settings(config.settings_file),
        credentials=CredentialsFactory.load_from_environ(),
        address=ClientContext.get_address(),
    )
    told_to_stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        gevent.signal_handler(number, told_to_stop.set)

    connection = gevent.spawn(agent.core.run)
    gevent.wait([agent.outcome, connection, told_to_stop], count=1)
    if agent.outcome.ready():
        agent.outcome.get()
        Report(sender=config.role, event="done").send(config.report_fd)
        gevent.wait([connection, told_to_stop], count=1)
    if not told_to_stop.is_set():
        raise HemsError(f"The {config.role} agent lost its connection to the platform.")
    with gevent.Timeout(LEAVE_WITHIN_S, False):
        agent.core.stop()


if __name__ == "__main__":
    main()
