"""Tariffs from presets and files."""

from pathlib import Path

from hems.errors import InputError, nearest
from hems.readers.prices import read_prices
from hems.readers.validation import validated
from hems.readers.yaml_file import read_yaml
from hems.settings import Settings
from hems.settings.tariff import TariffSettings
from hems.tariff import PriceSeries, Tariff, presets


def read_tariff(file_or_preset: str) -> TariffSettings:
    path = presets.files().get(str(file_or_preset).lower(), Path(file_or_preset))
    if not path.exists():
        raise InputError(f"{path}: no such tariff. {nearest(path.name, presets.files())}")
    tree = read_yaml(path)
    return validated(TariffSettings, tree.get("tariff", tree), str(path))


def open_tariff(settings: Settings) -> Tariff:
    """The home's tariff, with its price series loaded."""
    sources = (*settings.tariff.price_series, *settings.tariff.export_series)
    series = [
        PriceSeries(*read_prices(source.file, settings.timezone, source.column))
        for source in sources
    ]
    return Tariff(settings.tariff, settings.timezone, series)
