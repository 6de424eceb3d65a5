"""Files that ship with the package."""

from pathlib import Path

_HERE = Path(__file__).parent

DEFAULT_SETTINGS = (_HERE / "settings.yaml").resolve()
DATA = (_HERE / "data").resolve()
PLATFORM_CONFIG = (_HERE / "platform_config").resolve()
