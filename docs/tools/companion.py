"""Run the code of docs/paper.md, and renew its outputs: ``python docs/tools/companion.py``.

A block that is followed by the marks of an output shows the value of its last line there. A
picture is saved under the name that the output already links to.
"""

import ast
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import sympy
from blocks import formula, table

import slepsym as sl

PAGE = Path(__file__).parents[1] / "paper.md"
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n<!-- output -->\n(.*?)<!-- end -->)?", re.DOTALL)


def executed(text, folder):
    """The page with new outputs. Its pictures go into the folder."""
    names = {}

    def with_output(found):
        code, old = found.groups()
        if old is None:
            exec(code, names)
            return found[0]
        *statements, last = ast.parse(code).body
        exec(compile(ast.Module(statements, []), PAGE, "exec"), names)
        value = eval(compile(ast.Expression(last.value), PAGE, "eval"), names)
        output = saved(old, folder) if plt.get_fignums() else shown(value)
        return f"```python\n{code}```\n\n<!-- output -->\n\n{output}\n\n<!-- end -->"

    return BLOCK.sub(with_output, text)


def saved(link, folder):
    plt.savefig(folder / re.search(r"\]\((.*)\)", link)[1], dpi=110, bbox_inches="tight")
    plt.close()
    return link.strip()


def shown(value):
    if isinstance(value, pd.DataFrame):
        return table([value.index.name, *value.columns], value.itertuples())
    if isinstance(value, sympy.Basic | sl.Derivation):
        return formula(value, None if isinstance(value, sympy.MatrixBase) else "F")
    return f"```text\n{value}\n```"


if __name__ == "__main__":
    plt.switch_backend("agg")
    PAGE.write_text(executed(PAGE.read_text("utf-8"), PAGE.parent), "utf-8")
