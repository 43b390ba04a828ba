"""Settings for the tests, and for the examples in the docs."""

import importlib.util
import os

import pytest

pytest.register_assert_rewrite("references")

# Test workers that each start threads of their own would slow one another down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

if importlib.util.find_spec("flint") is None:
    collect_ignore_glob = ["*/certified/*"]
