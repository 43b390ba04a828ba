"""What the commands print."""

import json as json_format
import sys
from typing import Any

import sympy

from slepsym.cli.numbers import Command, read_barrier
from slepsym.cli.table_formats import fields_of
from slepsym.contract import DEFAULT_DIGITS
from slepsym.derivation import closed_form as find_closed_form
from slepsym.derivation import derive
from slepsym.errors import InputError, NoClosedForm
from slepsym.inputs import one_of
from slepsym.result import error_text
from slepsym.symbolic.printing.languages import LANGUAGES, as_function
from slepsym.symbolic.printing.typeset import latex as typeset


def print_number(command: Command, json: bool = False, **arguments: Any) -> int:
    result = command.function(**arguments)
    if arguments.get("barrier") and "T" not in arguments and result.method == "exact":
        print("slepsym: the horizon was taken as ∞; --T sets another", file=sys.stderr)
    if json:
        fields: dict[str, Any] = {**fields_of(result), "evaluations": str(result.evaluations)}
        if result.certified:
            fields |= {"certified": True, "interval": list(map(str, result.interval))}
        print(json_format.dumps(fields))
        return 0
    print(result)
    if result.certified:
        print("slepsym: proved to lie in [{!s}, {!s}]".format(*result.interval), file=sys.stderr)
    elif "digits" not in arguments and result.digits < DEFAULT_DIGITS:
        print(f"slepsym: the error is {error_text(result)} ({result.method})", file=sys.stderr)
    return 0


def print_formula(
    barrier: str | None = None,
    points: str | None = None,
    T: str | None = None,
    x: str | None = None,
    closed_form: bool = False,
    steps: bool = False,
    latex: bool = False,
    json: bool = False,
    code: str | None = None,
) -> int:
    if code is not None:
        one_of(code.lower(), "language", LANGUAGES)
        if steps or latex or json or not closed_form:
            raise InputError("--code needs --closed-form, and none of --steps, --latex and --json")
        print(as_function(find_closed_form(read_barrier(barrier, points, T), x), code.lower()))
        return 0
    if steps and (closed_form or json):
        raise InputError("--steps goes with neither --closed-form nor --json")
    shape = read_barrier(barrier, points, T)

    def show(formula: sympy.Basic) -> None:
        if json:
            print(json_format.dumps({"formula": str(formula), "latex": sympy.latex(formula)}))
        else:
            print(typeset(formula) if latex else sympy.pretty(formula, wrap_line=False))

    if steps:
        for step in derive(shape, x).steps:
            print(f"{'% ' * latex}{step.title}\n")
            show(step.formula)
            print()
        return 0
    try:
        show(find_closed_form(shape, x) if closed_form else derive(shape, x).reduced)
    except NoClosedForm as error:
        show(error.integral)
        raise
    return 0
