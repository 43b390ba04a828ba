"""The layout of a data file, from its first lines: the delimiter, the header and the columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slepsym.datafile.numerals import MISSING, as_float, is_number
from slepsym.errors import InputError

SPACES, NONE = " ", "\n"  # as delimiters: any white space, and one bare column

_SURE, _UNSURE = "\t;|", (",", SPACES, NONE)  # the first never stand inside a number
_AGREEING = 0.7  # the share of the later lines that decide what a column is
_SPOILT = re.compile(r"[-+<>~$€£¥] ?[\d.,]+|[-+]?[\d.,]+ ?[^\d\s.,:;-]{1,4}|#[A-Z/0]+[!?]?")
_YEAR = re.compile(r"(19|20)\d\d")
_MANY_ROWS = 8  # that seldom rise by chance
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class Record(NamedTuple):
    line: int
    cells: list[str]


def records(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Record]:
    """Those that are not empty. A quoted empty cell by itself is a missing value, and stays."""
    if delimiter in (SPACES, NONE):
        for number, line in enumerate(lines, first):
            if line := line.strip():
                words = _WORD.findall(line) if delimiter == SPACES else [(line.strip('"'), "")]
                yield Record(number, [quoted.replace('""', '"') + bare for quoted, bare in words])
        return
    reader, before = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield Record(first + before, cells)
            before = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {first + before}: {error}; is a quotation mark open?") from None


class Layout(NamedTuple):
    """The data start at line ``start``, and have ``width`` cells in each."""

    delimiter: str
    start: int
    width: int
    column: int
    name: str
    label_columns: tuple[int, ...]


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell.strip()))


def _is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def _is_spoilt(cell: str) -> bool:
    """Whether it stands for a number without being one, as <0.1, 5% and #DIV/0! do."""
    return not is_number(cell) and bool(_SPOILT.fullmatch(cell.strip()))


@dataclass(frozen=True)
class _Table:
    """The first lines, split by one delimiter. The later ones show what a row of data is like."""

    delimiter: str
    rows: list[Record]
    marks: str

    @cached_property
    def _later(self) -> list[list[str]]:
        """From the first full row with a number, or the second half if that is later."""
        later = [row.cells for row in self.rows[len(self.rows) // 2 :]]
        first = next((k for k, row in enumerate(later) if any(map(is_number, row))), 0)
        return later[first:]

    @cached_property
    def width(self) -> int:
        return Counter(map(len, reversed(self._later))).most_common(1)[0][0]

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*(row for row in self._later if len(row) == self.width), strict=True))

    @cached_property
    def numeric(self) -> list[int]:
        """With those of 5% or $5, so that no other column is taken in their place."""

        def is_numeric(k: int, cells: Sequence[str]) -> bool:
            numbers = [
                is_number(cell, self.marks) or (k > 0 and _is_spoilt(cell))
                for cell in cells
                if not _is_missing(cell)
            ]
            return sum(numbers) >= max(len(numbers) / 2, 1)

        return [k for k, cells in enumerate(self._columns) if is_numeric(k, cells)]

    @property
    def is_plausible(self) -> bool:
        if not self.numeric or len(self._columns[0]) < _AGREEING * len(self._later):
            return False
        if self.delimiter == SPACES and any(c.endswith((",", ";")) for c in self._columns[0]):
            return False
        return self.width > 1 or self.delimiter == NONE

    def _is_like_data(self, cells: list[str]) -> bool:
        def fits(k: int, cell: str) -> bool:
            if k in self.numeric:
                is_begun = re.match(r"\s*[-+]?\d+[.,]\d", cell)
                return bool(is_number(cell) or _is_missing(cell) or _is_spoilt(cell) or is_begun)
            return _shape(cell) in set(map(_shape, self._columns[k]))

        fitting = [fits(k, cell) for k, cell in enumerate(cells[: self.width])]
        if len(cells) == self.width and all(fitting):
            # pandas heads an unnamed Series by an empty cell and a 0
            return [cell.strip() for cell in cells] != ["", "0"] and not self._names_years(cells)
        is_dated = fitting[0] and any(map(str.isdigit, cells[0]))
        return is_dated and (0 not in self.numeric or self.delimiter != SPACES)

    def _names_years(self, cells: list[str]) -> bool:
        """Whether the numbers of a row are years, above values that are of another size."""
        values = [as_float(c) for k in self.numeric for c in self._columns[k] if is_number(c)]
        is_apart = not any(1000 < value < 4000 for value in values)
        are_years = all(_YEAR.fullmatch(cells[k].strip()) for k in self.numeric)
        return are_years and is_apart and 0 not in self.numeric and cells[0].strip().isalpha()

    @cached_property
    def first(self) -> int:
        """The index of the first row of data."""
        return next((k for k, row in enumerate(self.rows) if self._is_like_data(row.cells)), 0)

    @cached_property
    def headers(self) -> list[list[str]]:
        """The rows above the data that can name its columns. R leaves out the first name."""
        above = (
            [cell.strip().lstrip("#").strip() for cell in row.cells]
            for row in self.rows[: self.first]
        )
        rows = [row[1:] if self.delimiter == SPACES and not row[0] else row for row in above]
        exact = [row for row in rows if len(row) == self.width and (any(row[1:]) or not row[1:])]
        exact.sort(key=lambda row: (not row[0], any(map(is_number, row))))  # the likeliest first
        shorter = [row for row in rows[-1:] if len(row) == self.width - 1]
        return exact or [
            [*row, ""] if not any(self._columns[-1]) else ["", *row] for row in shorter
        ]

    @property
    def has_a_header(self) -> bool:
        return self.first > 0 and len(self.rows[self.first - 1].cells) == self.width

    def _steps(self, k: int) -> np.ndarray:
        cells = (row.cells[k] for row in self.rows[self.first :] if len(row.cells) == self.width)
        return np.diff([as_float(cell) for cell in cells if is_number(cell)])

    def _counts(self, k: int) -> bool:
        steps = self._steps(k) if k in self.numeric else np.zeros(1)
        return len(steps) > 1 and len(set(steps)) == 1 and bool(steps[0])

    @property
    def counts(self) -> bool:
        """Whether the first of several columns counts the rows, as years or an index do."""
        return self.width > 1 and self._counts(0)

    @cached_property
    def axes(self) -> list[int]:
        """The leading columns that only rise or only fall, unless the last one counts."""
        axes = []
        for k in self.numeric[:-1]:
            is_monotone = np.all(self._steps(k) > 0) or np.all(self._steps(k) < 0)
            if not is_monotone or (self._counts(self.numeric[-1]) and not self._counts(k)):
                break
            axes.append(k)
        return axes

    def label_columns(self, column: int) -> tuple[int, ...]:
        text = [
            k
            for k in range(self.width)
            if k not in (*self.numeric, column) and any(self._columns[k])
        ]
        if self.delimiter == SPACES and text[:1] == [0]:  # a date and a time may be several words
            return tuple(range(min(k for k in (*self.numeric, column) if k > 0 or k == column)))
        varied = [k for k in text if len(set(self._columns[k])) > 1]
        dated = [k for k in varied if any(map(str.isdigit, self._columns[k][0]))]
        axes = [k for k in self.axes if k != column]
        named = [k for k in axes if any(header[k] for header in self.headers)]
        if dated:
            best = max(dated, key=lambda k: len(set(self._columns[k])))
            # A date and a time of day may have a column each.
            pairs = ((k, k + 1) for k in (best - 1, best) if k in text and k + 1 in text)
            timed = (
                pair for pair in pairs if re.match(r"\s*\d\d?:\d\d", self._columns[pair[1]][0])
            )
            return next(timed, (best,))
        return tuple((named or varied or axes or text)[:1])


def layout_of(lines: list[str], column: str | None, decimal: str | None) -> Layout:
    """``decimal`` is the decimal mark, if that is known."""
    table = _table_of(lines, decimal)
    names = table.headers[0] if table.headers else [""] * table.width
    chosen = _chosen(table, column, [name or str(k) for k, name in enumerate(names, 1)])
    start, (first, *others) = (
        table.rows[table.first].line,
        (row.cells for row in table.rows[table.first :]),
    )
    if (
        first == ["0"]
        and not table.first
        and len(others) > 1
        and all("." in row[0] for row in others)
    ):
        raise InputError(
            f"line {start}: '0' may be a value, or the name that pandas gives a column; "
            "put a name above it, or in its place"
        )
    return Layout(
        table.delimiter, start, table.width, chosen, names[chosen], table.label_columns(chosen)
    )


def _table_of(lines: list[str], decimal: str | None) -> _Table:
    def split(delimiter: str) -> _Table:
        rows = list(records(lines, delimiter))
        return _Table(delimiter, rows or [Record(1, [""])], decimal or ".,")

    if not any(map(str.strip, lines)):
        raise InputError("the file is empty")
    if sure := next((table for table in map(split, _SURE) if table.is_plausible), None):
        return sure
    tables = [table for table in map(split, _UNSURE) if table.is_plausible]
    if not tables:
        last = split(NONE).rows[-1]
        raise InputError(
            f"no column of numbers was found; line {last.line} is {last.cells[0][:60]!r}"
        )
    has_two, is_short = len(tables) == 2, len(tables[0].rows) < _MANY_ROWS
    is_named = any(table.delimiter == NONE and table.has_a_header for table in tables)
    for preferred in (
        lambda table: decimal == "," and table.delimiter != ",",
        lambda table: table.has_a_header and table.delimiter == ",",
        lambda table: table.counts and not (is_short and is_named),
        lambda table: table.has_a_header and (table.width > 1 or has_two),
        lambda table: decimal == "." and table.delimiter == ",",
        lambda table: table.delimiter != "," and _has_a_fraction(table),
    ):
        tables = [table for table in tables if preferred(table)] or tables
    if len(tables) > 1:
        line = tables[0].rows[tables[0].first].line
        raise InputError(
            f"line {line}: {lines[line - 1].strip()[:60]!r} can be split into columns in two ways; "
            "add a header, or say --decimal comma or --decimal point"
        )
    return tables[0]


def _has_a_fraction(table: _Table) -> bool:
    """Whether some digits around a comma would make no two whole numbers, as in -0,5 or 1,05."""
    return any(
        re.search(r"-0,|,0\d", cell) for row in table.rows[table.first :] for cell in row.cells
    )


def _chosen(table: _Table, column: str | None, names: list[str]) -> int:
    if column is None:
        found = [k for k in table.numeric if k not in table.axes]
        if len(found) > 1:
            listed = ", ".join(repr(names[k]) for k in found)
            raise InputError(
                f"there are several columns of numbers; choose with --column from {listed}"
            )
        return found[0]
    for fold in (str, str.casefold):
        rows = (enumerate(header) for header in table.headers)
        found = sorted({k for row in rows for k, name in row if fold(name) == fold(column)})
        if len(found) == 1:
            return found[0]
    if found:
        listed = " and ".join(str(k + 1) for k in found)
        raise InputError(f"the columns {listed} are all called {column!r}; give --column a number")
    if column.isascii() and column.isdigit() and 1 <= int(column[:9]) <= table.width:
        return int(column) - 1
    raise InputError(f"there is no column {column!r}; the file has {', '.join(map(repr, names))}")
