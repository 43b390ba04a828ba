"""A derivation as a list of titled formulas, for a terminal or a notebook."""

from typing import Any, NamedTuple

import sympy


class Step(NamedTuple):
    """One step: what it does, and the formula that it arrives at."""

    title: str
    formula: sympy.Basic

    def __repr__(self) -> str:
        return f"{self.title}\n\n{sympy.pretty(self.formula, wrap_line=False)}"

    def _repr_markdown_(self) -> str:
        return f"**{self.title}**\n\n$${sympy.latex(self.formula)}$$"


class Steps(tuple[Step, ...]):
    """The steps in order."""

    def __repr__(self) -> str:
        return "\n\n".join(f"{number}. {step!r}" for number, step in enumerate(self, 1))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_markdown_(self) -> str:
        return "\n\n".join(step._repr_markdown_() for step in self)
