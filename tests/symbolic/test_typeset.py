import shutil
import subprocess

import pytest
import sympy

import slepsym as sl
from slepsym import Barrier, theta
from slepsym.symbolic.printing.typeset import _Page

a, b, c, h, mu, x = sympy.symbols("a b c h mu x")
CLOSED_FORMS = [
    (Barrier.linear(a, b, theta), x),
    (Barrier.linear(a, b, 1), None),
    (Barrier.linear(a, b, theta), None),
    (Barrier.from_slopes(a, [b, c], [theta, 1 - theta]), x),
    (Barrier.from_slopes(a, [b, c]), x),
]
DIP = sl.derive(Barrier.from_slopes(h, [0, -mu, mu]), x)


def test_the_leading_term_is_first():
    assert sl.latex(sl.closed_form(Barrier.constant(h, 1)), lhs="F(1)") == (
        r"F(1) = \Phi^{2}{\left(h \right)} - h \varphi{\left(h \right)} \Phi{\left(h \right)}"
        r" - \varphi^{2}{\left(h \right)}"
    )


def test_roots_stand_below_and_no_density_does():
    text = str(sl.closed_form(Barrier.from_slopes(h, [-mu, mu]), 0))
    assert "(3*h + mu)/sqrt(6)" in text
    assert "/phi" not in text
    assert not sympy.sympify(text, {"phi": sl.phi}).find(lambda e: e.func is sl.phi and e.args[1:])


def test_vectors_are_bold():
    assert all(rf"\boldsymbol{{{v}}}" in DIP.steps._repr_markdown_() for v in (r"\mu", "a", "c"))


def test_named_parts_make_up_the_whole():
    page = _Page(DIP.matrix)
    page.add("M", DIP.matrix)
    text = page.text()
    assert "z_{1} &=" in text
    assert all(page.print(entry) in text for entry in DIP.matrix)


def test_text_is_not_evaluated():
    with pytest.raises(sl.InputError, match="SymPy expression"):
        sl.latex("1/0")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_no_line_is_overfull(tmp_path):
    formulas = [sl.closed_form(*each) for each in CLOSED_FORMS]
    formulas += [step.formula for step in DIP.steps]
    formulas += [sl.derive(Barrier.linear(a, b, T)).reduced for T in (2, 1 + theta)]
    body = "\n".join(rf"\[{sl.latex(formula)}\]\newpage" for formula in formulas)
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}"
    (tmp_path / "page.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
