"""The `data` and `pv` sections."""

from pathlib import Path

from hems.settings.base import NonNegative, Section


class DataSettings(Section):
    file: Path | None = None
    """The meter file."""
    home: str | None = None
    """Which home to take from a file that holds several."""
    history: bool = False
    """Let strategies learn from the rows before the start."""


class PvSettings(Section):
    scale: NonNegative = 1.0
    """Multiplies the PV power."""
