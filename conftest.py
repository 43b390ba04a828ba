"""Settings for the tests, and for the examples in the docs."""

import os

import pytest

pytest.register_assert_rewrite("references")

# Test workers that each start threads of their own would slow one another down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
