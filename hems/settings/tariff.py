"""The `tariff` section."""

from hems.settings.base import Section


class TariffSettings(Section):
    currency: str = "USD"
