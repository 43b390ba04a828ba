"""Run notebooks and the solutions of their exercises: ``python notebooks/run.py [--save] [name]``.

With ``--save`` the new outputs replace the stored ones.
"""

import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent


def run(path, save):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    own = len(notebook.cells)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    solutions = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    notebook.cells += map(nbformat.v4.new_code_cell, solutions)
    options = {"timeout": 600, "record_timing": False, "coalesce_streams": True}
    NotebookClient(notebook, resources={"metadata": {"path": FOLDER}}, **options).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if warnings := [output.text for output in outputs if output.get("name") == "stderr"]:
        raise RuntimeError(f"{path.name} warns: {warnings[0]}")
    answers = "".join(output.text for cell in notebook.cells[own:] for output in cell.outputs)
    if save:
        del notebook.cells[own:]
        nbformat.write(notebook, path)
    return f"{path.name}: {time.perf_counter() - start:.0f} s. The solutions print:\n{answers}"


if __name__ == "__main__":
    os.environ |= {"TQDM_DISABLE": "1", "OPENBLAS_NUM_THREADS": "1"}
    os.environ.pop("MPLBACKEND", None)
    starts = tuple(word for word in sys.argv[1:] if word != "--save") or ("",)
    paths = [path for path in sorted(FOLDER.glob("*.ipynb")) if path.name.startswith(starts)]
    with ProcessPoolExecutor(2) as pool:
        for report in pool.map(partial(run, save="--save" in sys.argv), paths):
            print(report, flush=True)
