import io
import sys
import threading

import pytest
from references import DIP

import slepsym as sl
from slepsym import progress
from slepsym.numeric.planning.meter import Meter


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_shows_in_a_terminal_and_not_in_a_pipe(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    sl.survival(DIP, 0, digits=15, backend="mpmath")
    assert ("slepsym" in stream.getvalue()) if is_terminal else stream.getvalue() == ""


def test_a_bar_shows_while_one_step_is_still_under_way(monkeypatch):
    shown = threading.Event()
    stream = io.StringIO()
    stream.isatty, stream.write = lambda: True, lambda text: "%|" in text and shown.set()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress.progress_bar("test", lambda: (0, 1)):
        assert shown.wait(timeout=60)


def test_work_that_outlasts_its_plan_shows_no_share_and_no_time_left(monkeypatch):
    texts, shown = [], threading.Event()
    stream = io.StringIO()
    stream.isatty, stream.write = lambda: True, lambda text: (texts.append(text), shown.set())
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    meter = Meter()
    meter.planned, meter.work = 100, 95
    with meter:
        assert shown.wait(timeout=60)
    assert "still at work" in texts[0]
    assert "%" not in "".join(texts)
