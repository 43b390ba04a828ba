"""Formulas and tables as Markdown that both the site and GitHub render."""

import slepsym as sl

WIDTH = 44  # ems: the site's column, less a margin


def formula(expr, lhs="F"):
    # In a fence, GitHub leaves the backslashes of a matrix alone.
    return f"```math\n{sl.latex(expr, lhs, WIDTH)}\n```"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
