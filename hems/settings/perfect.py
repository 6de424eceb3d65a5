"""The `perfect` section."""

from hems.settings.base import Positive, Section


class PerfectSettings(Section):
    time_limit_s: Positive = 180.0
    """After this long it follows the best plan found, and says how far off that may be."""
