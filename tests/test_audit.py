"""A sample of benchmarks/audit.py."""

import pytest
from audit import audit


@pytest.mark.slow
@pytest.mark.parametrize("first", [20_000, 20_020])
def test_most_cases_are_checked_and_no_error_is_understated(first):
    outcomes = [audit(seed) for seed in range(first, first + 20)]
    assert [each for each in outcomes if each.status in ("wrong", "crash")] == []
    assert sum(each.status == "ok" for each in outcomes) >= 16
