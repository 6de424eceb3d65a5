"""From a call's arguments to settings, and to a file that the meter readers take."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hems.errors import InputError
from hems.readers.settings_file import load_settings
from hems.settings import Settings

File = str | os.PathLike[str]
Readings: TypeAlias = pd.DataFrame | pd.Series | File
Tariff = File | Mapping[str, Any]
Tariffs = Iterable[File] | Mapping[str, Tariff]

FRAME_FILE = "readings"  # what errors and notes call a frame
# What a settings file says of its own meter file is not true of a frame.
_OF_A_FILE = ("home", "unit", "stamps", "day_first", "decimal", "running_totals", "timezone")


class Inputs:
    """The settings of one call. Frames are written to `folder`."""

    def __init__(self, folder: Path, settings: File | None, changes: Mapping[str, Any]) -> None:
        self.folder = folder
        self._file = None if settings is None else Path(settings)
        self._changes = dict(changes)
        self._implied: dict[str, Any] = {}

    def take(self, readings: Readings | None) -> None:
        if isinstance(readings, str | os.PathLike):
            self._implied["data.file"] = Path(readings)
        elif readings is not None:
            self._implied["data.file"] = self.write(readings, self.folder / FRAME_FILE)

    def write(self, readings: pd.DataFrame | pd.Series, file: Path) -> Path:
        """A frame goes through the readers, so it is checked and repaired just as a file is."""
        frame = _table(readings)
        self._implied |= {f"data.{key}": None for key in _OF_A_FILE} | {"data.columns": {}}
        zones = [getattr(kind, "tz", None) for kind in frame.dtypes]
        named = [zone.key for zone in zones if isinstance(zone, ZoneInfo) and zone.key != "UTC"]
        named += [name for zone in zones if (name := getattr(zone, "zone", "UTC")) != "UTC"]
        if named and self._file is None:
            self._implied.setdefault("timezone", named[0])
        frame.to_parquet(file, index=False)
        return file

    def settings(self, **more: Any) -> Settings:
        """The file, then what the readings imply, then the call's keywords, then `more`."""
        given = {key: value for key, value in more.items() if value is not None}
        changes = self._changes | given
        overrides = dict(pair for key, value in changes.items() for pair in _dotted(key, value))
        implied = {key: value for key, value in self._implied.items() if key not in overrides}
        return load_settings(self._file, implied | overrides)

    def by_tariff(self, tariffs: Tariffs) -> dict[str, Settings]:
        if not isinstance(tariffs, Mapping):
            tariffs = {name: name for name in names(tariffs, "tariffs")}
        if not tariffs:
            raise InputError("tariffs: there are none. Name some, or leave it out.")
        return {str(name): self.settings(tariff=tariff) for name, tariff in tariffs.items()}


@contextmanager
def inputs(
    readings: Readings | None, settings: File | None, changes: Mapping[str, Any]
) -> Iterator[Inputs]:
    with TemporaryDirectory(prefix="hems-") as name:
        folder = Path(name).resolve()
        given = Inputs(folder, settings, changes)
        try:
            given.take(readings)
            yield given
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}{os.sep}", "")) from None


def names(given: Iterable[File] | File, argument: str) -> list[str]:
    found = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not found or not all(isinstance(name, str | os.PathLike) for name in found):
        raise InputError(f"{argument}: give a list of one or more names.")
    return [os.fspath(name) for name in found]


def _table(readings: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(readings, pd.Series):
        readings = readings.to_frame("load_kw" if readings.name is None else readings.name)
    if not isinstance(readings, pd.DataFrame):
        kind = type(readings).__name__
        raise InputError(f"Readings are a DataFrame, a Series or a file's path, and not {kind}.")
    if isinstance(readings.index, pd.PeriodIndex):
        readings = readings.to_timestamp()
    index = readings.index
    if index.nlevels > 1 or not pd.api.types.is_numeric_dtype(index):
        labels = [
            name or ("home" if index.nlevels > 1 and not _are_times(index, level) else "time")
            for level, name in enumerate(index.names)
        ]
        # After set_index(drop=False), the index is among the columns too.
        readings = readings.drop(columns=labels, errors="ignore").rename_axis(labels).reset_index()
    frame = readings.set_axis([str(name) for name in readings.columns], axis="columns")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f'The readings have two columns called "{twice}". Rename one.')
    as_text = [name for name, kind in frame.dtypes.items() if not _is_plain(kind)]
    frame = frame.astype(dict.fromkeys(as_text, "string"))
    # The readers would take a bare "home" of numbers for the home's load.
    return frame.rename(columns={"home": "home_id"} if "load_kw" in frame else {})


def _are_times(index: pd.Index, level: int) -> bool:
    return isinstance(index.get_level_values(level), pd.DatetimeIndex)


def _is_plain(kind: Any) -> bool:
    return pd.api.types.is_numeric_dtype(kind) or pd.api.types.is_datetime64_any_dtype(kind)


def _dotted(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A dict changes only the keys that it names, but one with prices is a whole tariff."""
    nested = isinstance(value, Mapping) and value and all(str(k).isidentifier() for k in value)
    if nested and not (key == "tariff" and value.keys() & {"energy", "price_series"}):
        for name, item in value.items():
            yield from _dotted(f"{key}.{name}", item)
    else:
        yield key, _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
