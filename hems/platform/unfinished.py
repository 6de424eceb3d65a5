"""What is left in the results folder by a run that ended early."""

import os
from pathlib import Path

_LONGEST_ROW_BYTES = 1 << 16


def stamp(out: Path) -> int | None:
    """When the ledger was last written, to tell an earlier run's from this one's."""
    try:
        return (out / "ledger.csv").stat().st_mtime_ns
    except OSError:
        return None


def salvage(out: Path, stamp_before: int | None) -> str:
    """Drop a row that a killed data agent left half written, and say what the ledger holds."""
    file = out / "ledger.csv"
    if stamp(out) in (None, stamp_before):
        return "Nothing was written."
    with file.open("r+b") as ledger:
        tail_at = ledger.seek(max(ledger.seek(0, os.SEEK_END) - _LONGEST_ROW_BYTES, 0))
        whole, newline, _ = ledger.read().rpartition(b"\n")
        ledger.truncate(tail_at + len(whole + newline))
    if tail_at == 0 and b"\n" not in whole:
        return f"{file} has no intervals."
    last_start = whole.rpartition(b"\n")[2].partition(b",")[0].decode(errors="replace")
    return f"{file} holds the intervals up to {last_start}."
