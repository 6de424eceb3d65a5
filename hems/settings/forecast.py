"""The `forecast` and `mpc` sections."""

from hems.settings.base import Section


class ForecastSettings(Section):
    pass


class MpcSettings(Section):
    pass
