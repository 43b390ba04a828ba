"""Imports point one way, as docs/architecture.md lists them."""

import ast
from pathlib import Path

import slepsym

LAYERS = [
    *(
        "errors",
        "precision",
        "progress",
        "result",
        "text",
        "inputs",
        "barrier",
        "symbolic",
        "numeric",
    ),
    *("contract", "probability", "constants", "derivation", "distributions", "changepoint"),
    *("simulation", "tables", "plot", "__init__", "cli", "__main__"),
]


def test_no_module_imports_a_later_layer():
    root = Path(slepsym.__file__).parent
    for path in root.rglob("*.py"):
        own = LAYERS.index(path.relative_to(root).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("slepsym"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert all(LAYERS.index(name) <= own for name in names if name != "__version__"), (
                    path
                )
