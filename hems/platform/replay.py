"""One replay's processes, from start to stop."""

import logging
import secrets
from collections.abc import Callable
from pathlib import Path

from hems.agents.config import CORE_ROLES, Pace, Role
from hems.errors import HemsError, InputError
from hems.platform.launching import Launch
from hems.settings import Settings

_log = logging.getLogger(__name__)


class Replay(Launch):
    """An agent counts as dead only when its process has ended, never for being slow."""

    def __init__(
        self, settings: Settings, out: Path, pace: Pace, volttron_home: Path | None = None
    ) -> None:
        super().__init__(settings, secrets.token_hex(4), out, volttron_home)
        self.notice: Callable[[str], None] = _log.info
        self._pace = pace
        self._done: set[str] = set()

    def start(self, role: Role) -> None:
        """Start one agent. They find each other in any order."""
        has_results = role in (Role.DATA, Role.DASHBOARD)
        self._start(role, self._out if has_results else self._files, self._pace)

    def wait(self, progress: Callable[[float], None] | None = None) -> None:
        """Return when the core agents started so far have done their work; raise if one cannot."""
        while not self._done.issuperset(self.agents.keys() & set(CORE_ROLES)):
            self.watch(progress)

    def watch(self, progress: Callable[[float], None] | None = None) -> None:
        """Take in the agents' reports for a moment."""
        # Endings are looked at first, so that an agent's last words are in the pipe.
        endings = {role: child.ending() for role, child in self.agents.items()}
        if ending := endings.pop(Role.DASHBOARD, None):  # the home does not need it
            del self.agents[Role.DASHBOARD]
            _log.warning("%s", ending)
        for report in self._read_reports():
            if report.event == "failed" and report.sender != Role.DASHBOARD:
                error = InputError if report.exit_code == InputError.exit_code else HemsError
                raise error(self._platform_ending() or report.text)
            if report.event == "done":
                self._done.add(report.sender)
            elif report.event == "warning":
                _log.warning("%s", report.text)
            elif report.event == "notice":
                self.notice(report.text)
            elif report.event == "progress" and progress:
                progress(report.fraction)
        if ending := self.platform.ending() or next(filter(None, endings.values()), None):
            raise HemsError(ending)
