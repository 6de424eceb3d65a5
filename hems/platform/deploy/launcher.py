"""The wheel that vctl installs, and installing and removing agents with it.

`vctl install` has poetry resolve a wheel's dependencies against an index and put them in the
platform's environment, and `vctl remove` takes them out again, VOLTTRON among them. So hems
itself is never handed to it: only a launcher that depends on nothing. For the same reason
--force is never used, which looks the package's name up in an index.
"""

import base64
import hashlib
import io
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import zipfile
from pathlib import Path

from hems.bundled import PLATFORM_CONFIG
from hems.errors import HemsError, InputError
from hems.platform.deploy.host import CONTROL, WITHIN_S, Host, Installed

PACKAGE = "hems-launcher"
WHEEL = "hems_launcher-1-py3-none-any.whl"

_INFO = "hems_launcher-1.dist-info"
# vctl waits 20 s for the platform, which on a small machine carries on for much longer.
_LATE_INSTALL_S = 300.0


def wheel() -> bytes:
    """The same bytes every time, since poetry records their hash."""
    files = {
        "hems_launcher.py": (PLATFORM_CONFIG / "launcher" / "hems_launcher.py").read_text("utf-8"),
        f"{_INFO}/METADATA": f"Metadata-Version: 2.1\nName: {PACKAGE}\nVersion: 1\n",
        f"{_INFO}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{_INFO}/entry_points.txt": f"[volttron.agents]\n{PACKAGE} = hems_launcher:main\n",
    }
    record = [f"{name},sha256={_digest(text)},{len(text.encode())}" for name, text in files.items()]
    files[f"{_INFO}/RECORD"] = "\n".join([*record, f"{_INFO}/RECORD,,", ""])
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text)
    return packed.getvalue()


def _digest(text: str) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()).decode().rstrip("=")


def check_can_install(host: Host) -> None:
    path = host.environment.get("PATH", "")
    if not all(shutil.which(tool, path=path) for tool in ("poetry", "pip")):
        raise InputError(
            f"The platform in {host.home} cannot install agents: poetry and pip are not on its "
            "PATH. Start it with its virtual environment activated."
        )


def install(host: Host, identity: str, config_file: Path, tag: str) -> None:
    """`config_file` is beside the wheel, in a folder that the platform's user can read."""
    wheel_file = config_file.with_name(WHEEL)
    if _needs_a_hand(host) and not (_packages() / _INFO).exists():
        # Poetry skips a wheel that is already installed from the place where vctl puts it.
        host.make_folder(host.home / "wheelhouse")
        placed = host.home / "wheelhouse" / WHEEL
        host.python(
            "-c", "import shutil, sys; shutil.copy(*sys.argv[1:])", *map(str, (wheel_file, placed))
        )
        _pip("install", "--no-index", "--no-deps", "--no-compile", str(wheel_file))
        (_packages() / _INFO / "direct_url.json").write_text(
            f'{{"url": "{placed.as_uri()}", "archive_info": {{}}}}', encoding="utf-8"
        )
    complaint = host.vctl(
        "install",
        wheel_file,
        "--vip-identity",
        identity,
        "--agent-config",
        config_file,
        "--tag",
        tag,
    )
    if complaint is None:
        return
    deadline = time.monotonic() + (_LATE_INSTALL_S if _timed_out(complaint) else 0.0)
    while (agent := host.agents().get(identity)) is None:
        if time.monotonic() > deadline:
            raise HemsError(
                f"{identity} could not be installed ({complaint}). The platform's log has the "
                f"reason. {host.account.name} must be able to write to the platform's environment."
            )
        time.sleep(1.0)
    host.call(CONTROL, "tag_agent", agent.uuid, tag)


def remove(host: Host, agent: Installed) -> None:
    """As `vctl remove`, which also takes the launcher away with its last agent."""
    last = [other.package for other in host.agents().values()].count(PACKAGE) == 1
    if last and _needs_a_hand(host):
        _pip("uninstall", "--yes", PACKAGE)
    host.call(CONTROL, "remove_agent", agent.uuid, within_s=_LATE_INSTALL_S)
    if last:
        wheelhouse = host.home / "wheelhouse"
        (wheelhouse / WHEEL).unlink(missing_ok=True)
        if wheelhouse.is_dir() and not any(wheelhouse.iterdir()):
            wheelhouse.rmdir()


def _timed_out(complaint: str) -> bool:
    return "timed out" in complaint or "did not end" in complaint


def _packages() -> Path:
    return Path(sysconfig.get_path("purelib"))


def _needs_a_hand(host: Host) -> bool:
    """Whether the platform runs from hems's own environment, and its poetry cannot install there.

    That is so if the environment is root's, or is on the platform's PATH without being activated.
    """
    environ = host.environment
    pip = shutil.which("pip", path=environ.get("PATH", ""))
    ours = Path(sys.prefix).resolve()
    if pip is None or Path(pip).parents[1].resolve() != ours:
        return False
    activated = Path(environ.get("VIRTUAL_ENV", "/")).resolve() == ours
    can_itself = activated and _packages().stat().st_uid == host.account.uid
    return not can_itself and os.access(_packages(), os.W_OK)


def _pip(*args: str) -> None:
    done = subprocess.run(
        [sys.executable, "-P", "-m", "pip", "--isolated", "--disable-pip-version-check", *args],
        capture_output=True,
        text=True,
        timeout=WITHIN_S,
        umask=0o022,
    )
    if done.returncode:
        raise HemsError(f"pip {args[0]} of {PACKAGE} failed: {done.stderr.strip()}")
