"""Reads any table with a row for each interval, once its format has said which column is what."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from hems.errors import suggest
from hems.readers import limits
from hems.readers.dates import has_time, is_stamp, parse_time
from hems.readers.headings import Header, Heading
from hems.readers.intervals import Column, to_series
from hems.readers.meter import ROLES, Channels, added
from hems.readers.numbers import is_number, read_columns
from hems.readers.reading import Reading, counted, printable, quoted
from hems.readers.sheet import Cells, Sheet, distinct
from hems.readers.stamps import Stamps, read_stamps

_SUMMARY = re.compile(
    r"(?i)\b(sub|grand )?(totals?|totaal|sum|summe|gesamt|average|mean|max|min)\b"
)


@dataclass(frozen=True)
class Layout:
    """Columns go by their index."""

    format: str
    header: Header
    time: tuple[int, ...]  # the stamp, or the date and the time of day
    channels: dict[str, tuple[int, ...]]  # by role; several columns are added
    unit: str | None = None  # of columns whose heading has none
    marks: str | None = "start"  # which end of its interval a stamp is, if that is known
    home: int | None = None
    unit_column: int | None = None
    zone_column: int | None = None
    kind_column: int | None = None  # tells electricity from gas and water

    @property
    def columns(self) -> list[int]:
        others = (self.home, self.unit_column, self.zone_column, self.kind_column)
        return sorted({*self.time, *self.values, *(at for at in others if at is not None)})

    @property
    def values(self) -> list[int]:
        return [at for columns in self.channels.values() for at in columns]


def read_layout(sheet: Sheet, layout: Layout) -> Channels:
    reading = sheet.reading
    reading.format = layout.format
    layout = _with_named_columns(sheet, layout)
    cells, stamps = stamped(reading, layout, rows_of_home(sheet, layout))
    if layout.zone_column is not None:
        reading.stated_zone = _stated_zone(cells, layout.zone_column)
    units = {at: _unit(reading, layout, cells, at) for at in layout.values}
    values = read_columns(reading, cells, dict(units), sheet.usual_decimal)
    columns = {}
    for role, indices in layout.channels.items():
        if used := [at for at in indices if not np.isnan(values[at]).all()]:
            name = " + ".join(printable(layout.header.headings[at].text) for at in used)
            columns[role] = Column(name, units[used[0]], added([values[at] for at in used]))
            reading.sources[role] = (name, units[used[0]])
    if not columns:
        names = ", ".join(quoted(layout.header.headings[at].text) for at in layout.values)
        raise reading.error(f"it has no readings under {names}. Check the download.")
    series = to_series(reading, stamps, list(columns.values()), layout.marks)
    return dict(zip(columns, series, strict=True))


def time_columns(sheet: Sheet, header: Header, at: int) -> tuple[int, ...]:
    """The stamps' column, and the next too if a spreadsheet has split off the time of day."""
    rows = [row for row in sheet.head[header.skip :][:30] if row[at + 1 :] and is_stamp(row[at])]
    if any(has_time(row[at]) and not row[at].endswith(" 00:00:00") for row in rows):
        return (at,)
    split = any(has_time(row[at + 1]) and parse_time(row[at + 1]) for row in rows)
    return (at, at + 1) if split and at + 1 < len(header.headings) else (at,)


def named_column(reading: Reading, header: Header, key: str, text: str) -> int:
    found = header.named(text)
    if len(found) > 1:
        raise reading.error(f"several columns are called {quoted(text)}. Rename all but one.")
    if not found:
        names = [printable(name) for name in header.texts[:100]]
        raise reading.error(
            f"it has no column {quoted(text)}, which {key} names. {suggest(text, names)} If that "
            "setting is for another file, take it out."
        )
    return found[0]


def rows_of_home(sheet: Sheet, layout: Layout) -> Cells:
    """Stream the file, keeping the rows of one home only."""
    reading = sheet.reading
    batches = sheet.batches(layout.header.skip, len(layout.header.headings), layout.columns)
    if layout.kind_column is not None:
        batches = _electricity(reading, batches, layout.kind_column)
    homes: set[str] = set()
    parts: list[Cells] = []
    size = 0
    for cells in batches:
        if layout.home is not None:
            names, index = _home_names(cells, layout, homes)
            if len(homes) > limits.HOMES:
                raise reading.error(f"it names over {limits.HOMES:,} homes. Split the file.")
            if reading.options.home is None and len(homes) > 1:
                continue
            wanted = {reading.options.home} if reading.options.home else homes
            cells = cells.where(np.array([n in wanted or n not in homes for n in names])[index])
        parts.append(cells)
        size += len(cells)
        if size > limits.ROWS:
            raise reading.error(f"it has over {limits.ROWS:,} rows for one home. Split the file.")
    reading.choose_home(homes)
    if not size:
        raise reading.error("it has a header but no readings. Check the download.")
    cells = Cells.join(parts)
    return cells if layout.home is None or not homes else _owned(reading, cells, layout)


def stamped(reading: Reading, layout: Layout, cells: Cells) -> tuple[Cells, Stamps]:
    """The rows that have a time. Blank rows, remarks and totals have none; readings must."""
    stamps, good = read_stamps(reading, cells, layout.time)
    rest = cells.where(~good)
    blank = np.ones(len(rest), dtype=np.bool_)
    for at in layout.values:
        texts, index = distinct(rest.columns[at])
        blank &= ~np.array([is_number(text) for text in texts], dtype=np.bool_)[index]
    rest = rest.where(~blank)
    for at, row in enumerate(rest.rows):
        stamp = " ".join(rest.columns[column][at].as_py().strip() for column in layout.time).strip()
        label = " ".join(column[at].as_py() for column in rest.columns.values())
        outside = good.any() and not stamps.rows[0] < row < stamps.rows[-1]
        if not (_SUMMARY.search(label) or (outside and not re.search(r"\d", stamp))):
            problem = f"{quoted(stamp)} is no date and time" if stamp else "a reading has no time"
            raise reading.error(f"{problem}. Write it like 2024-04-03 13:00.", row)
    if len(rest):
        rows = counted(len(rest), "row")
        reading.repairs.append(f"Left out {rows} of totals, from row {rest.rows[0]}.")
    if not good.any():
        raise reading.error("it has a header but no readings. Check the download.")
    return cells.where(good), stamps


def _with_named_columns(sheet: Sheet, layout: Layout) -> Layout:
    reading, header = sheet.reading, layout.header
    named = {
        key: named_column(reading, header, f"{reading.section}.columns.{key}", text)
        for key, text in reading.options.columns
        if text is not None
    }
    return replace(
        layout,
        time=time_columns(sheet, header, named["time"]) if "time" in named else layout.time,
        home=named.get("home", layout.home),
        channels={role: (named[role],) for role in ROLES if role in named} or layout.channels,
    )


def _home_name(text: str) -> str:
    """A column of whole numbers with an empty cell is often resaved as 661.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.lstrip("'"))


def _home_names(cells: Cells, layout: Layout, homes: set[str]) -> tuple[list[str], np.ndarray]:
    """Each row's home. New ones are added to `homes`, unless they are only a remark or a total."""
    assert layout.home is not None
    texts, index = distinct(cells.columns[layout.home])
    names = [_home_name(text) for text in texts]
    if any(name and name not in homes for name in names):
        stamps = cells.columns[layout.time[0]]
        firsts = np.unique(index, return_index=True)[1]
        for at, name in enumerate(names):
            if name and name not in homes:
                tried = [firsts[at], len(index) - 1 - np.argmax(index[::-1] == at)]
                if any(is_stamp(stamps[row].as_py().strip()) for row in tried):
                    homes.add(name)
    return names, index


def _owned(reading: Reading, cells: Cells, layout: Layout) -> Cells:
    """Rows without an id are the only home's; among several, the one's whose rows enclose them."""
    assert layout.home is not None
    texts, index = distinct(cells.columns[layout.home])
    own = np.array([_home_name(text) == reading.home for text in texts])[index]
    nameless = np.array([not text for text in texts])[index]
    if not nameless.any():
        return cells
    stamps, stamp_index = distinct(cells.where(nameless).columns[layout.time[0]])
    nameless[nameless] = np.array([is_stamp(text) for text in stamps])[stamp_index]
    taken = nameless
    if len(reading.homes) > 1:
        owned = np.flatnonzero(own)
        after = np.searchsorted(owned, np.arange(len(own))).clip(1, len(owned) - 1)
        low, high = owned[after - 1], owned[after]
        unbroken = cells.rows[high] - cells.rows[low] == high - low
        taken = (
            nameless & unbroken & (cells.rows[low] < cells.rows) & (cells.rows < cells.rows[high])
        )
    if taken.any():
        rows = counted(taken.sum(), "row")
        reading.repairs.append(
            f"Took {rows} without an id to be home {quoted(reading.home or '')}."
        )
    if (nameless & ~taken).any():
        rows = counted((nameless & ~taken).sum(), "row")
        reading.repairs.append(f"Left out {rows} without an id, which could be any home's.")
    return cells.where(~nameless | taken)


def _electricity(reading: Reading, batches: Iterable[Cells], column: int) -> Iterator[Cells]:
    others = 0
    for cells in batches:
        kinds, index = distinct(cells.columns[column])
        other = np.array([bool(re.search(r"(?i)\b(gas|water)\b", kind)) for kind in kinds])[index]
        others += other.sum()
        yield cells.where(~other)
    if others:
        reading.repairs.append(f"Left out {counted(others, 'row')} of gas or water.")


def _stated_zone(cells: Cells, column: int) -> str | None:
    try:
        return ZoneInfo(max(distinct(cells.columns[column])[0])).key
    except (KeyError, ValueError, OSError):
        return None


def _unit(reading: Reading, layout: Layout, cells: Cells, at: int) -> str:
    heading, told = layout.header.headings[at], reading.options.unit
    stated = heading.unit
    if stated is None and layout.unit_column is not None:
        texts = sorted(
            {text.lower() for text in distinct(cells.columns[layout.unit_column])[0]} - {""}
        )
        if len(texts) > 1 or (texts and not Heading.of(texts[0]).unit):
            units = ", ".join(map(quoted, texts[:5]))
            raise reading.error(f"its unit is given as {units}. Keep rows of one unit, as kWh.")
        stated = Heading.of(texts[0]).unit if texts else None
    if stated is None:
        stated = Heading.of(re.sub(r"[\d.,]", " ", cells.columns[at][0].as_py())).unit
    if told and stated and told != stated:
        reading.repairs.append(
            f"{quoted(heading.text)} is in {stated} by the file, but was read in {told}, as "
            f"{reading.section}.unit says."
        )
    if unit := told or stated or layout.unit:
        return unit
    problem = f"nothing says whether {quoted(heading.text)} is in W, kW, Wh or kWh."
    raise reading.doubt(problem, "unit", "to one of them")
