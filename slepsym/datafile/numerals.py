"""Numbers as spreadsheets spell them, with a decimal point or comma and thousands separators."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

MARKS = {"point": ".", "comma": ","}
MISSING = {
    "",
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "-",
    "--",
    ".",
    "?",
    "#n/a",
    "missing",
    "n.a.",
    "n.d.",
    "k.a.",
}

_GROUPERS = " '’\u00a0\u202f\u2009"
_PLAIN = {mark: str.maketrans("", "", f"0123456789+-eE \t\n{mark}") for mark in ".,"}
_CLEANED = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(_GROUPERS + other))
    for mark, other in (".,", ",.")
}
_PATTERNS = {
    mark: re.compile(
        rf"[-+−]?(?:[0-9]+|[1-9][0-9]{{0,2}}([{other}{_GROUPERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        + (r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else "")  # as in India
        + rf"|(?=[{mark}][0-9]))(?:[{mark}][0-9]*)?(?:[eE][-+−]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def is_number(cell: str, marks: str = ".,") -> bool:
    return any(_PATTERNS[mark].fullmatch(cell.strip()) for mark in marks)


def as_float(cell: str) -> float:
    """By whichever decimal mark fits."""
    return float(cell.translate(_CLEANED["." if is_number(cell, ".") else ","]))


def as_floats(cells: Sequence[str], mark: str) -> np.ndarray | int:
    """The numbers, or the index of the first cell that is none with this decimal mark."""
    joined = "\n".join(cells)
    if not joined.translate(_PLAIN[mark]) and joined.count("\n") == len(cells) - 1:
        with suppress(ValueError):
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            return np.fromiter(map(float, plain), float, len(cells))
    fits, cleaned = _PATTERNS[mark].fullmatch, _CLEANED[mark]
    for index, cell in enumerate(cells):
        if not fits(cell.strip()):
            return index
    return np.fromiter((float(cell.translate(cleaned)) for cell in cells), float, len(cells))
