import pytest
from bus.live_home import live_home  # noqa: F401
from demand_response.vtn import Vtn


@pytest.fixture
def vtn():
    server = Vtn()
    yield server
    server.stop()
