"""The homes that are there to be reached: this user's runs, and those that are deployed."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil
from pydantic import ValidationError

from hems.agents.config import AgentConfig, Role, identity
from hems.errors import InputError, suggest
from hems.platform.deploy.homes import deployed, find_volttron_home

_AGENT = "hems.agents.launch"


@dataclass(frozen=True)
class RunningHome:
    volttron_home: Path
    config: AgentConfig  # the battery agent's
    roles: frozenset[Role]
    deployed: bool = False

    @property
    def name(self) -> str:
        return self.config.home or ""

    def identity(self, member: str) -> str:
        return identity(self.name, member, self.config.run)

    def credentials(self, member: str) -> Path:
        return self.volttron_home / "credentials_store" / f"{self.identity(member)}.json"


def find_home(volttron_home: Path | None, name: str | None) -> RunningHome:
    """The one home that fits. A platform or a name is needed only to choose among several."""
    homes = running_homes(volttron_home)
    if not homes:
        where = f"on {volttron_home}" if volttron_home else "for this user"
        raise InputError(
            f"No home is running {where}. Start one with hems run or hems deploy, "
            "or name its platform with --volttron-home."
        )
    fitting = [home for home in homes if name in (None, home.name)]
    if not fitting:
        names = {home.name: None for home in homes}
        raise InputError(f'No home named "{name}" is running. {suggest(name or "", names)}')
    if len(fitting) > 1:
        ways = "; ".join(f"--name {h.name} --volttron-home {h.volttron_home}" for h in fitting)
        raise InputError(f"{len(fitting)} homes are running. Choose one: {ways}")
    return fitting[0]


def running_homes(volttron_home: Path | None) -> list[RunningHome]:
    """On that platform; if none is given, on the usual one and on any private one."""
    usual = find_volttron_home(volttron_home)
    homes = {}
    for each in deployed(usual).values():
        config = AgentConfig(role=Role.BATTERY, home=each.name, folder=each.folder)
        homes[usual, each.name, config.run] = RunningHome(
            usual, config, frozenset(each.roles), True
        )
    agents = [pair for pair in _own_agents() if volttron_home is None or pair[0] == usual]
    for platform, config in sorted(agents, key=lambda pair: pair[1].role != Role.BATTERY):
        key = platform, config.home or "", config.run
        if config.role == Role.BATTERY:
            homes.setdefault(key, RunningHome(platform, config, frozenset()))
        if key in homes:
            homes[key] = replace(homes[key], roles=homes[key].roles | {config.role})
    return list(homes.values())


def _own_agents() -> Iterator[tuple[Path, AgentConfig]]:
    """Each one's platform and configuration. Another user's process could claim anything."""
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, KeyError, ValidationError):
            if process.uids().real != os.getuid() or _AGENT not in process.cmdline():
                continue
            environ = process.environ()
            if not environ["AGENT_CONFIG"].startswith("/proc/"):  # else it is a deployed one
                config = AgentConfig.model_validate_json(Path(environ["AGENT_CONFIG"]).read_bytes())
                yield Path(environ["VOLTTRON_HOME"]).resolve(), config
