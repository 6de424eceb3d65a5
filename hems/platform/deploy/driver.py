"""VOLTTRON's Platform Driver as a deployed agent: it and its protocol proxies end together.

It does not restart a proxy that has died, so it ends instead, and its supervisor starts both.
"""

from platform_driver.agent import main  # isort: skip

import os
import signal

import gevent
import psutil

_LOOK_EVERY_S = 1.0


def _end_all(*_: object) -> None:
    os.killpg(0, signal.SIGKILL)


def _watch_proxies() -> None:
    seen: set[int] = set()
    while True:
        gevent.sleep(_LOOK_EVERY_S)
        running = {child.pid for child in psutil.Process().children() if _is_proxy(child)}
        if seen - running:
            _end_all()
        seen = running


def _is_proxy(process: psutil.Process) -> bool:
    try:
        return any("protocol_proxy" in word for word in process.cmdline())
    except psutil.Error:
        return False


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, _end_all)
    gevent.spawn(_watch_proxies)
    main()
