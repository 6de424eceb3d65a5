"""Simulated devices and a real broker, all on loopback.

Import the fixtures into a conftest.py: `from device_fixtures import broker, simulate_house`.
"""

import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import date

import numpy as np
import pytest
from support import make_settings

from hems.drivers.sim.folder import read_state
from hems.drivers.sim.simulator import Simulator
from hems.home.profile import Profile
from hems.timeline import Timeline, midnight

PATIENCE_S = 90


def eventually(condition, within_s=PATIENCE_S):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return found


def steady_profile(load_kw, pv_kw):
    timeline = Timeline(midnight(date(2018, 6, 25), "UTC"), 900, 7 * 96, "UTC")
    return Profile.measured(timeline, np.full(7 * 96, load_kw), np.full(7 * 96, pv_kw))


@pytest.fixture
def simulate_house():
    """Start a Simulator in this process: by default 2 kW of load, 0.5 kW of PV, and half full."""
    with ExitStack() as stack:

        def start(settings=None, profile=None, **options):
            settings = settings or make_settings(battery={"soc_start": 0.5})
            profile = profile or steady_profile(2.0, 0.5)
            return stack.enter_context(Simulator(settings, profile, **options))

        yield start


class SimProcess:
    """`hems device-sim` as a process of its own, which can be killed and started again."""

    def __init__(self, folder, *args):
        self.folder = folder
        self.settings_file = folder / "settings.yaml"
        self._start("--port", 0, *args)
        self._driver = self.devices["battery"]["driver"]

    def _start(self, *args):
        command = ["device-sim", "--json", "--out", self.folder, *args]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "hems", *map(str, command)], stdout=subprocess.PIPE, text=True
        )
        text = ""
        while not text.endswith("\n}\n"):
            line = self.process.stdout.readline()
            assert line, "device-sim ended before it served"
            text += line
        self.devices = json.loads(text)["devices"]

    def restart(self):
        """After kill(): the same port, clock and charge, and the battery in its own mode."""
        load = self.devices["load"]
        port = "--bacnet-port" if self._driver == "bacnet" else "--port"
        self._start(
            *("--settings", self.settings_file, "--resume", "--port", 0, port, load.get("port", 0)),
            *("--driver", self._driver, "--meter", load["measures"]),
        )

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def state(self):
        return read_state(self.folder)

    def set_faults(self, *faults):
        """These and no others. Returns once they are in force."""
        (self.folder / "faults.new").write_text("\n".join(faults))
        (self.folder / "faults.new").replace(self.folder / "faults")
        eventually(lambda: "reboot" not in (self.folder / "faults").read_text())
        eventually(lambda: self.state().faults == sorted(set(faults) - {"reboot"}))

    def rows(self, name):
        """Those of "commands" or "intervals"."""
        with (self.folder / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))


@pytest.fixture
def device_sim(tmp_path):
    """Start `hems device-sim` with these flags, on a free port."""
    started = []

    def start(*args):
        started.append(SimProcess(tmp_path / f"sim{len(started)}", *args))
        return started[-1]

    yield start
    for sim in started:
        sim.kill()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    def __init__(self, program, folder):
        self.port = free_port()
        self.settings = {"host": "127.0.0.1", "port": self.port}
        self._program, self._folder = program, folder
        self._access = "allow_anonymous true"
        self.start()

    def start(self):
        config = self._folder / "mosquitto.conf"
        # Started by root it would become a user who cannot read the test's folder.
        user = "user root\n" if os.getuid() == 0 else ""
        config.write_text(f"{user}listener {self.port} 127.0.0.1\n{self._access}\n")
        self._process = subprocess.Popen(
            [self._program, "-c", config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        eventually(self._listening)

    def stop(self):
        self._process.kill()
        self._process.wait()

    def require_password(self, username, password):
        file = self._folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-b", "-c", file, username, password], check=True)
        self._access = f"password_file {file}"
        self.stop()
        self.start()

    def require_tls(self):
        """Returns the certificate to trust."""
        key, certificate = self._folder / "broker.key", self._folder / "broker.crt"
        making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=b"
        command = [*making.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([*command, "-keyout", key, "-out", certificate], check=True)
        self._access += f"\ncertfile {certificate}\nkeyfile {key}"
        self.stop()
        self.start()
        return certificate

    def _listening(self):
        assert self._process.poll() is None, "mosquitto ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def broker(tmp_path):
    """A real mosquitto. Its `.settings` go in devices.mqtt."""
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not program:
        if os.environ.get("CI") == "true":
            pytest.fail("mosquitto is not installed")
        pytest.skip("mosquitto is not installed (apt install mosquitto)")
    running = Broker(program, tmp_path)
    yield running
    running.stop()
