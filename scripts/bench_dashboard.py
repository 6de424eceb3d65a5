"""What a dashboard and its browsers cost a replay: python scripts/bench_dashboard.py SHARED"""

import gzip
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

import psutil

STALLED = 100


def fetch(url: str) -> bytes:
    with urlopen(Request(url, headers={"Accept-Encoding": "gzip"}), timeout=60) as answer:
        return (
            gzip.decompress(answer.read()) if answer.headers["Content-Encoding"] else answer.read()
        )


def stall(stack: ExitStack, port: int) -> None:
    """A browser that asks for the chart library and never reads it."""
    reader = stack.enter_context(closing(socket.socket()))
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    reader.connect(("127.0.0.1", port))
    request = (
        b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n\r\n"
    )
    reader.sendall(4 * request)


def replay(case: Path, stalled: int | None) -> str:
    """With no dashboard if `stalled` is None. One browser follows any dashboard, as a page does."""
    with tempfile.TemporaryDirectory() as out, ExitStack() as stack:
        command = ["run", "--settings", str(case), "--strategy", "peak-shaving", "--out", out]
        if stalled is not None:
            command += ["--dashboard", "--set", "dashboard.port=0"]
        began = time.monotonic()
        run = psutil.Popen(
            [sys.executable, "-m", "hems", *command],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        stack.callback(run.communicate)
        stack.callback(run.terminate)
        address = None
        if stalled is not None:
            link = next(line for line in run.stderr if line.startswith("Dashboard:")).split()[-1]
            address = link.partition("#")[0]
            for _ in range(stalled):
                stall(stack, urlsplit(address).port or 0)
        due = 0.0
        while not Path(out, "summary.json").exists():
            assert run.poll() is None, run.stderr.read()
            if address and time.monotonic() > due:
                due = time.monotonic() + 1.0
                fetch(f"{address}api/status"), fetch(f"{address}api/timeline")
            time.sleep(0.05)
        seconds = time.monotonic() - began
        if address is None:
            return f"{seconds:.1f} s"
        next(line for line in run.stderr if "stays up" in line)
        end = json.loads(Path(out, "summary.json").read_bytes())["end"]
        while (json.loads(fetch(f"{address}api/status"))["bill"] or {}).get("end") != end:
            time.sleep(0.2)
        (agent,) = (child for child in run.children() if child.cmdline()[-1] == "dashboard")
        megabytes, cpu_s = agent.memory_info().rss / 1e6, sum(agent.cpu_times()[:2])
        return f"{seconds:.1f} s; the dashboard used {megabytes:.0f} MB and {cpu_s:.1f} s of CPU"


def main() -> None:
    case = Path(sys.argv[1]).resolve() / "cases" / "pecan.yaml"
    print(f"No dashboard: {replay(case, None)}")
    print(f"One browser: {replay(case, 0)}")
    print(f"And {STALLED} that have stalled: {replay(case, STALLED)}")
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
