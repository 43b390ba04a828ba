"""Numbers as spreadsheets spell them, with a decimal point or comma and thousands separators."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

MARKS = {"point": ".", "comma": ","}
MISSING = {"", "-", "--", ".", "..", "?", "na", "n/a", "#n/a", "n.a.", "n.d.", "k.a."}
MISSING |= {"nan", "null", "none", "missing"}

_SPOILT = re.compile(
    r"[-+]?[<>≤≥~$€£¥] ?-?[\d.,]+|[-+]?[\d.,]+ ?[^\d\s.,:;-][^\s,:;-]{0,11}(?<!\d\d)"
    r"|\([\d.,]+\)|#[A-Z/0]+[!?]?|[-+]?inf(inity)?",
    re.I,
)
_CODE = re.compile(r"-?9+(\.9+)?|-?1e\+(20|3\d)")
GROUPERS = " '’\u00a0\u202f\u2009"
_PLAIN = {mark: str.maketrans("", "", f"0123456789+-eE \t\n{mark}") for mark in ".,"}
_CLEANED = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(GROUPERS + other))
    for mark, other in (".,", ",.")
}
_PATTERNS = {
    mark: re.compile(
        rf"[-+−]?(?:[0-9]+|[1-9][0-9]{{0,2}}([{other}{GROUPERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        + (r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else "")  # as in India
        + rf"|(?=[{mark}][0-9]))(?:[{mark}][0-9]*)?(?:[eE][-+−]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def is_number(cell: str, marks: str = ".,") -> bool:
    return any(_PATTERNS[mark].fullmatch(cell.strip()) for mark in marks)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_spoilt(cell: str) -> bool:
    """Whether it stands for a number without being one, as <0.1, $5, 3 mg/kg and #DIV/0! do."""
    return not is_number(cell) and bool(_SPOILT.fullmatch(cell.strip()))


def likely_codes(values: np.ndarray) -> list[float]:
    """Those such as −99.99 or 9999 that lie farther from the other values than these spread."""
    extremes = np.unique(values[(values <= -99) | (values >= 999) | (values == 99.99)])
    is_round = np.isclose(abs(extremes), 10 ** np.log10(abs(extremes)).round(), rtol=0.011)
    codes = [each for each in extremes[is_round].tolist() if _CODE.fullmatch(f"{each:.12g}")]
    if not (codes and len(others := values[~np.isin(values, codes) & ~np.isnan(values)])):
        return []
    low, high = others.min(), others.max()
    margin = (high - low) / 4 if low >= 0 else high - low  # no negative value is a sign of its own
    return [code for code in codes if code < low - margin or code > high + (high - low)]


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
