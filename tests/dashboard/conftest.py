from browser import browser, open_page  # noqa: F401
from bus.live_home import live_home  # noqa: F401
from bus.real_platform import background  # noqa: F401
