"""One column of numbers from a file as people save it. Labels are read only when needed."""

import codecs
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from slepsym.datafile.layout import SPACES, layout_of, records
from slepsym.datafile.numerals import MISSING, as_floats, is_number
from slepsym.errors import InputError

_HEAD, _BLOCK = 400, 2**20  # lines that show the layout, and characters that are read at once
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF", b"\x89PNG")
_LAST_ROWS = 6  # among which a summary is looked for
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|average|mean|mittelwert|moyenne):?", re.I)
_END = "\0"  # stands for the end of a line among the cells


@contextmanager
def opened(
    path: str, column: str | None, decimal: str | None, encoding: str | None
) -> "Iterator[DataFile]":
    """The path "-" is standard input, which is kept in a temporary file."""
    with ExitStack() as stack:
        try:
            raw: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            )
            if path == "-" or not raw.seekable():
                shutil.copyfileobj(raw, raw := stack.enter_context(tempfile.TemporaryFile()))
        except OSError as error:
            raise InputError(f"cannot read {path!r}: {error.strerror}") from None
        encoding = encoding or _encoding_of(raw)
        try:
            text = io.TextIOWrapper(
                raw, encoding, errors="strict" if encoding != "cp1252" else "replace"
            )
            yield DataFile(text, column, decimal)
        except (LookupError, UnicodeError) as error:
            if isinstance(error, KeyError | IndexError):
                raise
            raise InputError(f"cannot read the file as {encoding!r}: {error}") from None


def _encoding_of(raw: IO[bytes]) -> str:
    raw.seek(0)
    head = raw.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if not head.startswith(_NOT_TEXT):
        even, odd = (head[k::2].count(0) for k in (0, 1))
        if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
    if head.startswith(_NOT_TEXT) or 0 in head:
        raise InputError("this is not a text file; save the data as CSV")
    raw.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := raw.read(_BLOCK):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


class _Block(NamedTuple):
    first_line: int
    text: str


class _Cells(NamedTuple):
    lines: Sequence[int]
    columns: list[list[str]]


class DataFile:
    """``values`` are those of the chosen column, whose ``name`` may be empty."""

    def __init__(self, text: io.TextIOWrapper, column: str | None, decimal: str | None) -> None:
        self._text, self.encoding = text, text.encoding
        text.seek(0)
        head = [line.rstrip("\x1a") for line in islice(text, _HEAD)]
        self._layout = layout_of(head, column, decimal)
        self.name, self._counts = self._layout.name, list[int]()
        self.values = self._read(decimal)

    def _blocks(self) -> Iterator[_Block]:
        self._text.seek(0)
        line = 1 + sum(1 for _ in islice(iter(self._text.readline, ""), self._layout.start - 1))
        while text := self._text.read(_BLOCK) + self._text.readline():
            if text.count('"') % 2:  # a quoted cell may hold a line break
                for more in islice(iter(self._text.readline, ""), _HEAD):
                    text += more
                    if more.count('"') % 2:
                        break
            text = text.rstrip("\x1a").removesuffix("\n") + "\n"
            yield _Block(line, text)
            line += text.count("\n")

    def _cells(self, block: _Block, wanted: Sequence[int]) -> _Cells:
        """By splitting the whole block at once if it is regular, and else line by line."""
        delimiter, width, count = self._layout.delimiter, self._layout.width, block.text.count("\n")
        joined = block.text.replace("\n", f"{delimiter}{_END}{delimiter}")
        cells = joined.split(None if delimiter == SPACES else delimiter)[: count * (width + 1) + 1]
        if cells[width :: width + 1].count(_END) == count and "# " not in block.text:
            columns = [_unquoted(cells[k : count * (width + 1) : width + 1]) for k in wanted]
            if all(each and all(each) and not any(map(str.isspace, each)) for each in columns):
                return _Cells(range(block.first_line, block.first_line + count), columns)
        rows = list(records(io.StringIO(block.text), delimiter, block.first_line))
        rows = [row for row in rows if not f"{row.cells[0]} ".startswith("# ")]  # comments
        for line, row in rows:
            if len(row) <= max(wanted) or (
                len(row) != width and (delimiter in ", " or any(row[width:]))
            ):
                raise InputError(
                    f"line {line} has {len(row)} cell{'s' * (len(row) > 1)} where the others have "
                    f"{width}: {delimiter.join(row)[:60]!r}; is a value missing?"
                )
        return _Cells([row.line for row in rows], [[row.cells[k] for row in rows] for k in wanted])

    def _read(self, decimal: str | None) -> np.ndarray:
        """With both decimal marks, for as long as both fit."""
        readings: dict[str, list[np.ndarray]] = {mark: [] for mark in decimal or ".,"}
        doubt = _Doubt()
        for block in self._blocks():
            lines, (cells,) = self._cells(block, [self._layout.column])
            self._counts.append(len(cells))
            if cells:
                last = block
            is_alike = len(readings) == 2 and not any(mark in "".join(cells) for mark in ".,")
            found: dict[str, np.ndarray | int] = {}
            for mark in readings:
                found[mark] = found["."] if is_alike and found else as_floats(cells, mark)
            failures = [index for index in found.values() if isinstance(index, int)]
            if len(failures) == len(found):
                raise _not_a_number(lines[max(failures)], cells[max(failures)], decimal)
            readings = {
                mark: [*readings[mark], each]
                for mark, each in found.items()
                if not isinstance(each, int)
            }
            if len(readings) == 2:
                doubt.see(lines, cells)
            elif not (is_finite := np.isfinite(next(iter(readings.values()))[-1])).all():
                raise InputError(f"line {lines[is_finite.argmin()]}: the number is too large")
        mark = doubt.mark(self._layout.delimiter) if len(readings) == 2 else next(iter(readings))
        values = np.concatenate(readings[mark])
        self._refuse_a_total(last, values)
        return values

    def _refuse_a_total(self, block: _Block, values: np.ndarray) -> None:
        """A last row that sums up the others would be taken for a change."""
        lines, (_, *labels) = self._cells(
            block, [self._layout.column, *self._layout.label_columns[:1]]
        )
        last = [cell.strip() for column in labels for cell in column[-_LAST_ROWS:]]
        dated = [any(map(str.isdigit, cell)) for cell in last]
        has_lost_its_dates = len(dated) > 2 and dated[0] and sorted(dated)[::-1] == dated
        suspects = [
            lines[k - len(last)]
            for k, cell in enumerate(last)
            if _SUMMARY.fullmatch(cell) or (has_lost_its_dates and not dated[k])
        ]
        is_large = len(values) > _LAST_ROWS and abs(values[-1]) > 2 * abs(values[:-1]).max()
        if suspects or (is_large and np.isclose(values[-1], values[:-1].sum(), 1e-9, 0)):
            line = [*suspects, lines[-1]][0]
            raise InputError(f"line {line} looks like a total, and not an observation; delete it")

    def places(self, positions: Iterable[int]) -> dict[int, tuple[int, str | None]]:
        """By position: the line, and the label as the file spells it if it has any."""
        wanted, found, first = np.unique(np.fromiter(positions, int)), {}, 0
        for block, count in zip(self._blocks(), self._counts, strict=False):
            here = wanted[slice(*np.searchsorted(wanted, [first, first + count]))].tolist()
            if here:
                lines, (_, *labels) = self._cells(
                    block, [self._layout.column, *self._layout.label_columns]
                )
                for position in here:
                    words = [column[position - first].strip() for column in labels]
                    found[position] = lines[position - first], " ".join(words) if words else None
            if len(found) == len(wanted):
                break
            first += count
        return found


def _unquoted(cells: list[str]) -> list[str]:
    """Empty unless any quotation marks are simple ones, around a whole cell."""
    joined = "\n".join(cells)
    if '"' not in joined:
        return cells
    inner = joined[1:-1].split('"\n"')
    is_simple = joined[0] == joined[-1] == '"' and joined.count('"') == 2 * len(cells)
    return inner if is_simple and len(inner) == len(cells) else []


def _not_a_number(line: int, cell: str, decimal: str | None) -> InputError:
    shown = repr(cell.strip()[:40])
    if cell.strip().lower() in MISSING:
        return InputError(
            f"line {line} has a missing value ({shown}); fill it in, or delete the line"
        )
    if is_number(cell):
        other = "--decimal says" if decimal else "the lines before it have"
        return InputError(f"line {line}: {shown} has another decimal mark than {other}")
    return InputError(f"line {line}: {shown} is not a number")


class _Doubt:
    """What tells a decimal mark from a thousands separator, where every cell fits both."""

    def __init__(self) -> None:
        self._first: tuple[int, str] | None = None
        self._has_a_last_zero, self._longest_bare = False, 0

    def see(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        joined = "\n".join(cells)
        if "." not in joined and "," not in joined:
            self._longest_bare = max(self._longest_bare, *map(len, cells), 0)
            return
        for line, cell in zip(lines, map(str.strip, cells), strict=True):
            if "." in cell or "," in cell:
                self._first = self._first or (line, cell)
                self._has_a_last_zero |= cell.endswith("0")
            else:
                self._longest_bare = max(self._longest_bare, len(cell.lstrip("+-")))

    def mark(self, delimiter: str) -> str:
        if self._first is None:
            return "."
        line, cell = self._first
        seen, other = ".," if "." in cell else ",."
        if seen == "." and delimiter == ",":
            return seen
        if self._has_a_last_zero and self._longest_bare >= 3:  # no format writes 1,120 beside 963
            return other
        if (seen == "," and delimiter == ";") or (
            seen == "." and delimiter != ";" and self._longest_bare < 3
        ):
            return seen
        raise InputError(
            f"line {line}: {cell!r} may have a decimal mark or a thousands separator, and no other "
            "value tells which; say --decimal comma or --decimal point"
        )
