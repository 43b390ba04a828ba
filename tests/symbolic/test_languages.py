import shutil
import subprocess
import sys

import pytest
import sympy

import slepsym as sl
from slepsym import Barrier
from slepsym.cli import main

SLOPES = ["1.", "0.", "1e-12", "-3e-5", "40."]
# The file, what follows the function for each call, and the command that runs it.
PROGRAMS = {
    "c": (
        "f.c",
        '#include <stdio.h>\nint main(void) {{ printf("%.17g", survival(2, {})); }}',
        "gcc f.c -lm -o f && ./f",
    ),
    "fortran": (
        "f.f90",
        "program main\ndouble precision survival\nprint *, survival(2d0, dble({}))\nend",
        "gfortran f.f90 -o f && ./f",
    ),
    "octave": ("f.m", 'printf("%.17g", survival(2, {}))', "octave-cli -q f.m"),
    "python": ("f.py", "print(survival(2, {}))", f"{sys.executable} f.py"),
    "r": ("f.R", 'cat(sprintf("%.17g", survival(2, {})))', "Rscript f.R"),
}


def source(language, T, capsys):
    assert main(["derive", "a + b*t", "--T", T, "--closed-form", "--code", language]) == 0
    return capsys.readouterr().out


def run(language, code, slope, folder):
    name, call, command = PROGRAMS[language]
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{language} is not installed")
    start = "1;\n" * (language == "octave")  # which makes the file a script
    (folder / name).write_text(start + code + call.format(slope) + "\n")
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    if "package" in done.stderr:
        pytest.skip(f"a package of {language} is not installed")
    assert done.stdout, done.stderr
    return float(done.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("language", PROGRAMS)
def test_a_line_in_other_languages(language, tmp_path, capsys):
    code = source(language, "1", capsys)
    assert "slepsym" not in code
    for slope in SLOPES:
        expected = float(sl.survival(Barrier.linear(2, slope, 1), method="chain"))
        assert run(language, code, slope, tmp_path) == pytest.approx(expected, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("language", ["octave", "python", "r"])
def test_the_usual_bivariate_normal(language, tmp_path, capsys):
    expected = float(sl.survival(Barrier.linear(2, 1, 0.5), method="chain"))
    code = source(language, "1/2", capsys)
    assert run(language, code, "1.", tmp_path) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("language", ["c", "fortran", "julia"])
def test_what_must_be_supplied_is_said(language, capsys):
    assert "You must supply bivariate_normal_cdf" in source(language, "1/2", capsys).splitlines()[0]


def test_sympys_own_printers():
    form = sl.closed_form(Barrier.linear("a", "b", 1))
    for printer in (sympy.ccode, sympy.octave_code, sympy.julia_code, sympy.pycode):
        assert "erfc" in printer(form)
    assert "pnorm" in sympy.rcode(form)
    assert "erfc" in sympy.fcode(form, standard=2008)
    names = {"math": __import__("math"), "a": 2, "b": 1}
    assert eval(sympy.pycode(form), names) == pytest.approx(0.926343619)


def test_names_that_a_language_has_taken(capsys):
    main(["derive", "lambda + A*t", "--T", "1", "--x", "a", "--closed-form", "--code", "python"])
    names = {}
    exec(capsys.readouterr().out, names)
    assert names["survival"](0, 0, 2) == pytest.approx(0.9095822264335144)
