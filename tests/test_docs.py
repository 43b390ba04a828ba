"""The examples that doctest does not find: shell examples, the paper's calls, the notebooks."""

import doctest
import json
import re
import shlex
from pathlib import Path

import pytest

from slepsym.cli import main

ROOT = Path(__file__).parent.parent


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


PAGES = "\n".join(map(read, [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]))
SHELL_EXAMPLES = re.findall(r"^\$ slepsym (.*)\n((?:[^$`].*\n)*)", PAGES, re.M)
FIRST = re.search(r"prints `(.*?)`.*?bin/slepsym (.*?)\n", read("README.md"), re.S)


@pytest.mark.parametrize(("command", "shown"), [*SHELL_EXAMPLES, (FIRST[2], FIRST[1] + "\n")])
def test_shell_examples(command, shown, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert main(shlex.split(command)) == 0
    assert doctest.OutputChecker().check_output(shown, capsys.readouterr().out, doctest.ELLIPSIS)


@pytest.mark.parametrize("call", re.findall(r"\| `(.*)` \|", read("docs/paper.md")))
def test_the_calls_for_the_paper(call):
    names = {}
    exec("\n".join(re.findall(r">>> (.*)", read("docs/paper.md"))), names)
    answer = eval(call, names)
    assert answer.free_symbols if hasattr(answer, "free_symbols") else answer.digits >= 10


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_stored_outputs_are_clean(path):
    cells = [cell for cell in json.loads(read(path))["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert not any(output.get("name") == "stderr" or "ename" in output for output in outputs)
    assert not re.search(r"site-packages|%\||widget-view", json.dumps(outputs))
