"""A sample of benchmarks/audit.py."""

import pytest
from audit import audit


@pytest.mark.parametrize("seed", range(10_000, 10_030))
def test_no_error_is_understated(seed):
    outcome = audit(seed, work=2e8, reference_work=6e8)
    assert outcome.status in ("ok", "unchecked", "no digit"), outcome
