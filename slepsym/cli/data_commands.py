"""The commands ``monitor`` and ``scan``: the change-point test on a file."""

import io
import json as json_format
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from slepsym import changepoint, plot
from slepsym.cli.table_formats import fields_of
from slepsym.datafile.numerals import MARKS
from slepsym.datafile.reading import DataFile, opened
from slepsym.errors import InputError
from slepsym.inputs import one_of
from slepsym.result import error_text, value_text

_WORDS = {"rise": "a rise", "fall": "a fall", "both": "a rise or a fall"}
_SHOWN = 30  # characters of a label on an axis

Report = Callable[[DataFile, dict[str, Any]], tuple[Any, dict[str, Any], list[str]]]


def run_on_a_file(
    report: Report,
    file: str | None = None,
    column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    json: bool = False,
    plot: str | None = None,
    **options: Any,
) -> int:
    if decimal is not None:
        one_of(decimal, "decimal mark", MARKS)
    if "baseline" in options and options.keys() & {"mean", "sigma"}:
        raise InputError("give either --mean and --sigma, or --baseline")
    if file is None and sys.stdin.isatty():
        raise InputError("name a file, or send the data to standard input")
    with opened(file or "-", column, MARKS.get(decimal or ""), encoding) as data:
        found, fields, lines = report(data, options)
        rule = {
            "column": data.name or None,
            "observations": len(data.values),
            "window": found.window,
            "direction": found.direction,
            "baseline": options.get("baseline"),
            "mean": repr(found.mean),
            "sigma": repr(found.sigma),
        }
        print(json_format.dumps(rule | fields) if json else "\n".join([*_heading(rule), *lines]))
        if data.encoding == "cp1252" and not encoding:
            print(
                "slepsym: read as Western Windows text; --encoding names another", file=sys.stderr
            )
        if plot is not None:
            _draw(found, data, plot)
    return 0


def monitor(data: DataFile, options: dict[str, Any]) -> tuple[Any, dict[str, Any], list[str]]:
    found = changepoint.monitor(data.values, **options)
    alarms = [
        {"position": position, "line": line, "label": label, "sum": repr(float(total))}
        for position, (line, label), total in zip(
            found.alarms.tolist(),
            data.places(found.alarms).values(),
            found.sums[found.alarms - found.window + 1],
            strict=True,
        )
    ]
    count = f"{len(alarms) or 'no'} alarm{'s' * (len(alarms) > 1)}"
    lines = [f"threshold {found.threshold:.4g}: {count}"]
    lines += [f"alarm at {_place(alarm)}: sum {float(alarm['sum']):.4g}" for alarm in alarms]
    return found, {"threshold": repr(found.threshold), "alarms": alarms}, lines


def scan(data: DataFile, options: dict[str, Any]) -> tuple[Any, dict[str, Any], list[str]]:
    found = changepoint.scan(data.values, **options)
    ((line, label),), p = data.places([found.position]).values(), fields_of(found.p_value)
    fields = {"statistic": repr(found.statistic), "position": found.position, "line": line}
    fields |= {"label": label, "p_value": p["value"], "error": p["error"]}
    lines = [
        f"statistic {found.statistic:.4g}, in the window that ends at {_place(fields)}",
        f"p-value {value_text(found.p_value)} ± {error_text(found.p_value)}",
    ]
    return found, fields, lines


def _heading(rule: dict[str, Any]) -> list[str]:
    name = f" of {_printable(rule['column'])}" if rule["column"] else ""
    source = f", from the first {rule['baseline']}" if rule["baseline"] else ""
    return [
        f"{rule['observations']} observations{name}; window {rule['window']}; "
        f"looking for {_WORDS[rule['direction']]}",
        f"mean {float(rule['mean']):.6g} and sigma {float(rule['sigma']):.6g}{source}",
    ]


def _place(fields: dict[str, Any]) -> str:
    where = f"position {fields['position']}, line {fields['line']}"
    return f"{_printable(fields['label'])} ({where})" if fields["label"] else where


def _printable(text: str) -> str:
    """No character of a file may steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _draw(found: Any, data: DataFile, path: str) -> None:
    ax = plot.new_axes(is_shown=False)
    plot.monitor(found, ax=ax)
    ticks = [int(k) for k in ax.get_xticks() if 0 <= k < len(data.values) and k == int(k)]
    if any(labels := [label for _, label in data.places(ticks).values()]):
        shown = [_printable(label or "")[:_SHOWN] for label in labels]
        tilt = {"rotation": 30, "ha": "right"} if max(map(len, shown)) > 7 else {}
        ax.set_xticks(ticks, shown, parse_math=False, **tilt)
    ax.set_title(_printable(data.name)[: 2 * _SHOWN], loc="left", parse_math=False)
    picture, suffix = io.BytesIO(), Path(path).suffix[1:]
    try:  # in memory first, so that a failure leaves an earlier file as it is
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a label's letter that the font lacks
            ax.figure.savefig(picture, format=suffix or "png", dpi=150)
        Path(path if suffix else f"{path.rstrip('.')}.png").write_bytes(picture.getvalue())
    except Exception as error:  # a format's backend has errors of its own, as for a missing LaTeX
        raise InputError(f"cannot write the picture {path!r}: {error}") from None
