import multiprocessing
import operator
import os
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from functools import partial
from unittest import mock

import mpmath
import numpy as np
import pytest

from slepsym import Barrier, simulate, tables
from slepsym.errors import InputError, PrecisionError
from slepsym.result import Result
from slepsym.tables import Row, rows, table


def process_pool():
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(params=["none", "threads", "processes", "dask"])
def executor(request):
    if request.param == "none":
        yield None
    elif request.param == "dask":
        distributed = pytest.importorskip("distributed")
        with (
            distributed.LocalCluster(
                n_workers=1,
                threads_per_worker=2,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client.get_executor()
    else:
        with ThreadPoolExecutor(2) if request.param == "threads" else process_pool() as pool:
            yield pool


def test_every_executor_keeps_order_failures_and_digits(executor):
    assert table(Fraction, executor, numerator=[1, 2], denominator=[0, 4]) == [
        Row({"numerator": 1, "denominator": 0}, None, "ZeroDivisionError: Fraction(1, 0)"),
        Row({"numerator": 1, "denominator": 4}, 0.25, None),
        Row({"numerator": 2, "denominator": 0}, None, "ZeroDivisionError: Fraction(2, 0)"),
        Row({"numerator": 2, "denominator": 4}, 0.5, None),
    ]
    third = mpmath.fdiv(1, 3, dps=50)
    result = partial(Result, third, mpmath.mpf("1e-45"), method="exact", evaluations=1)
    assert str(table(result, executor, digits=40)[0].result) == "0." + "3" * 40


def test_what_counts_as_an_axis():
    found = table(dict, a="3 - t", b=np.array(2), c=np.arange(2), d=iter([5]), e=None)
    assert [row.result for row in found] == [
        {"a": "3 - t", "b": 2, "c": c, "d": 5, "e": None} for c in (0, 1)
    ]


def test_a_grid_larger_than_the_queue(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_PENDING", 3)
    with ThreadPoolExecutor(2) as pool:
        assert [row.result for row in table(lambda k: k, pool, k=range(10))] == list(range(10))


def test_a_row_does_not_wait_for_later_ones():
    first_row_seen = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        ready = rows(lambda k: k == 0 or first_row_seen.wait(60), pool, {"k": [0, 1]})
        next(ready)
        first_row_seen.set()
        assert next(ready).result


def test_reasons():
    def fail(error):
        raise error

    found = table(fail, error=[PrecisionError("9 digits are in reach"), MemoryError()])
    assert [row.failure for row in found] == ["9 digits are in reach", "MemoryError"]


class Fatal:
    """Ends the worker that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_rows_finished_before_a_worker_dies_are_kept(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_PENDING", 1)
    with process_pool() as pool:
        first, *others = table(dict, pool, k=[0, Fatal(), 2])
    assert first.result == {"k": 0}
    assert [row.failure.split(":")[0] for row in others] == ["BrokenProcessPool"] * 2


class OneRowExecutor(Executor):
    """Finishes the first row, by ``finish``, and never starts another."""

    def __init__(self, finish):
        self.finish = finish
        self.futures = []

    def submit(self, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.finish(self.futures[0])
        return self.futures[-1]


def test_ctrl_c_cancels_pending_rows():
    executor = OneRowExecutor(operator.methodcaller("set_exception", KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        table(dict, executor, k=range(3))
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


def test_closing_cancels_pending_rows():
    executor = OneRowExecutor(operator.methodcaller("set_result", (1, None)))
    ready = rows(dict, executor, {"k": range(3)})
    next(ready)
    ready.close()
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


def test_progress():
    with mock.patch.object(tables, "progress_bar") as progress_bar:
        table(dict, a=[1, 2], b=[1, 2, 3])
    description, state = progress_bar.call_args.args
    assert (description, state()) == ("table", (6, 6))
    progress_bar.return_value.__exit__.assert_called_once()


@pytest.mark.parametrize(
    ("function", "pool", "axes", "message"),
    [
        (dict, None, {}, "at least one axis"),
        (dict, None, {"h": []}, "axis h is empty"),
        ("survival", None, {"h": 1}, "function must be callable"),
        (dict, 4, {"h": 1}, "executor must be"),
        (dict, ThreadPoolExecutor, {"h": 1}, "executor must be"),
    ],
)
def test_bad_input_raises_before_any_row(function, pool, axes, message):
    with pytest.raises(InputError, match=message):
        rows(function, pool, axes)


def test_equal_rows_of_a_random_function_are_drawn_anew(executor):
    drawn = table(partial(simulate, Barrier.constant(1, 1)), executor, paths=[100] * 4)
    assert len({row.result.value for row in drawn}) == 4
