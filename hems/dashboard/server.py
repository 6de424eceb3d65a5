"""The web server, on the event loop that the agent already has."""

import socket
from typing import Any

from gevent.pool import Pool
from gevent.pywsgi import WSGIHandler, WSGIServer
from gevent.socket import socket as CooperativeSocket

from hems.dashboard.access import link_with
from hems.dashboard.checks import listen
from hems.dashboard.guard import Guard
from hems.dashboard.view import View
from hems.dashboard.web import Operate, create_app
from hems.settings.dashboard import DashboardSettings

MAX_CONNECTIONS = 200
IDLE_S = 60.0  # long enough for the chart library over a poor link


class Server:
    """Listening from the moment that it is made."""

    def __init__(self, where: DashboardSettings, token: str, view: View, operate: Operate) -> None:
        listener = CooperativeSocket(fileno=listen(where).detach())
        app = create_app(view, Guard(token, where.host), operate)
        self._wsgi = WSGIServer(
            listener, app, spawn=Pool(MAX_CONNECTIONS), log=None, handler_class=_Handler
        )
        self._wsgi.start()
        self.port: int = listener.getsockname()[1]
        self.link = link_with(where.host, self.port, token)

    def stop(self) -> None:
        self._wsgi.stop(timeout=0.2)


class _Handler(WSGIHandler):
    def handle(self) -> None:
        self.socket.settimeout(IDLE_S)  # a browser that has stalled gives up its place
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().handle()

    def log_error(self, *_: Any) -> None:
        """A request that is not HTTP is the sender's trouble, and must not fill the log."""
