"""Price series."""

from pathlib import Path

import numpy as np
import pandas as pd

from hems.timeline import Floats, Ints


def read_prices(path: Path, timezone: str, column: str | None = None) -> tuple[Ints, int, Floats]:
    table = pd.read_csv(path)
    starts = pd.to_datetime(table.iloc[:, 0], utc=True).dt.as_unit("s").astype("int64").to_numpy()
    values = table[column] if column else table.iloc[:, 1]
    return starts, int(np.diff(starts).min()), values.to_numpy(dtype=float)
