"""The VOLTTRON platform that a run uses: a private one, or the user's own."""

import os
import pwd
import shutil
import site
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Protocol

import psutil

from hems.bundled import PLATFORM_CONFIG
from hems.errors import HemsError, InputError
from hems.platform.processes import POLL_S, Account, Child, stop

START_WITHIN_S = 120.0

_NOBODY = 65534
# The platform's socket is named after its home, and a socket's name holds 107 bytes.
_LONGEST_TEMP_PATH = 60


class Platform(Protocol):
    home: Path

    def ending(self) -> str | None:
        """A sentence on how it ended, or None while it runs."""

    def release(self) -> None:
        """The run has no more use for it."""


class PrivatePlatform:
    """A platform of our own, whose home is made inside `folder`."""

    def __init__(self, folder: Path) -> None:
        self.home = folder / "volttron"
        # VOLTTRON refuses to run as root.
        self._account = unprivileged_account() if os.getuid() == 0 else None
        self._make_home()
        self.start()

    def start(self) -> None:
        """Again, after it has ended: its credentials and its config store are still there."""
        (self.home / "VOLTTRON_PID").unlink(missing_ok=True)
        try:
            self.child = Child(
                "platform",
                ["volttron.server", "--dev"],
                self.home.with_name("platform.log"),
                self._environment(),
                cwd=self.home,
                **self._account.popen_options() if self._account else {},
            )
        except PermissionError:
            raise self._unreadable() from None
        try:
            self._wait_until_up()
        except BaseException:
            self.release()
            raise

    def ending(self) -> str | None:
        return self.child.ending()

    def release(self) -> None:
        stop([self.child])

    def _environment(self) -> dict[str, str]:
        # It lists itself in ~/.volttron_instances, so it gets a HOME that is thrown away too.
        home = str(self.home)
        return {"VOLTTRON_HOME": home, "HOME": home, "PYTHONUSERBASE": site.getuserbase()}

    def _make_home(self) -> None:
        self.home.mkdir(mode=0o700)
        made = [
            shutil.copyfile(PLATFORM_CONFIG / "private" / name, self.home / name)
            for name in ("config", "pyproject.toml")
        ]
        if self._account is None:
            return
        try:
            for path in (*made, self.home):
                os.chown(path, self._account.uid, self._account.gid)
        except OSError as error:
            raise HemsError(
                f"VOLTTRON refuses root, and its home cannot be given to {self._account.name} "
                f"({error.strerror}). Run hems as an ordinary user."
            ) from None

    def _wait_until_up(self) -> None:
        deadline = time.monotonic() + START_WITHIN_S
        while not (self.home / "VOLTTRON_PID").exists():
            if ending := self.ending():
                raise HemsError(ending) if self._can_import() else self._unreadable()
            if time.monotonic() > deadline:
                raise HemsError(f"The platform did not start within {START_WITHIN_S:.0f} s.")
            time.sleep(POLL_S)

    def _can_import(self) -> bool:
        if self._account is None:
            return True
        probe = subprocess.run(
            [sys.executable, "-P", "-c", "import volttron.server"],
            capture_output=True,
            cwd="/",
            timeout=START_WITHIN_S,
            **self._account.popen_options(),
        )
        return probe.returncode == 0

    def _unreadable(self) -> HemsError:
        name = self._account.name if self._account else "this user"
        return HemsError(
            f"VOLTTRON refuses root, and {name} cannot read {sys.executable} or its packages: "
            "install hems in a venv of the system's python3.11 outside /root, or run it as an "
            "ordinary user."
        )


class JoinedPlatform:
    """A platform that was running before, and goes on running afterwards."""

    def __init__(self, home: Path) -> None:
        self.home = home.expanduser().resolve()
        try:
            self._process = psutil.Process(int((self.home / "VOLTTRON_PID").read_text()))
            (self.home / "credentials_store" / "control.connection.json").read_bytes()
        except PermissionError:
            raise InputError(
                f"--volttron-home {home}: its credentials cannot be read. "
                "Run hems as the user that runs that platform."
            ) from None
        except (OSError, ValueError, psutil.Error):
            running = False
        else:
            running = self.ending() is None
        if not running:
            raise InputError(
                f"--volttron-home {home}: no platform with authentication is running there. "
                "Start it."
            )

    def ending(self) -> str | None:
        try:
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        except psutil.NoSuchProcess:
            pass
        return f"The platform in {self.home} has stopped."

    def release(self) -> None:
        pass


def unprivileged_account() -> Account:
    """Whoever called sudo, who can read a Python in their own home; otherwise nobody."""
    for name in (os.environ.get("SUDO_USER", ""), "nobody"):
        try:
            entry = pwd.getpwnam(name)
        except KeyError:
            continue
        if entry.pw_uid != 0:
            return Account(name, entry.pw_uid, entry.pw_gid)
    return Account(f"user {_NOBODY}", _NOBODY, _NOBODY)


def scratch_folder() -> Path:
    """A new temporary folder, in a place where a platform's home can work."""
    temp = Path(tempfile.gettempdir()).resolve()
    as_root = os.getuid() == 0
    closed = as_root and not all(p.stat().st_mode & stat.S_IXOTH for p in (temp, *temp.parents))
    if closed or len(bytes(temp)) > _LONGEST_TEMP_PATH:
        temp = Path("/tmp")
    folder = Path(tempfile.mkdtemp(prefix="hems-", dir=temp))
    if as_root:
        folder.chmod(0o711)  # the platform's user passes through it to its home
    return folder
