from bus.live_home import live_home  # noqa: F401
from bus.real_platform import background, platform  # noqa: F401
from device_fixtures import broker, simulate_house  # noqa: F401
