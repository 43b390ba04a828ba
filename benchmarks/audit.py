"""Is every error honest? ``python benchmarks/audit.py [cases] [first seed] [processes]``.

Each seed draws a call of a public function, and compares its number with a second one that shares
no method with it. The table is that of docs/accuracy.md. The exit status is 1 if anything is wrong.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the processes share the cores

import random
import signal
import statistics
import sys
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import mpmath
from auditing.checks import CHECKS

LONGEST_SECONDS = 120  # a case that takes longer counts as a hang


@dataclass
class Outcome:
    seed: int
    kind: str
    call: str = ""
    status: str = "crash"  # or "ok", "unchecked", "wrong"
    method: str = ""
    against: str = ""
    digits: float = 0  # that the second value confirms
    is_sharp: bool = False  # whether its error is below that of the first
    ratio: float = 0  # of their distance to the sum of their errors
    seconds: float = 0
    note: str = ""


def audit(seed):
    rng, start = random.Random(seed), time.perf_counter()
    ((kind, check, _),) = rng.choices(CHECKS, [share for *_, share in CHECKS])
    outcome, steps = Outcome(seed, kind), check(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            outcome.call = next(steps)
            compare(outcome, *steps)
        except Exception as error:
            outcome.note = repr(error)
    outcome.seconds = time.perf_counter() - start
    return outcome


def compare(outcome, first, second):
    """A second value checks the first if it has a digit, or is at least as good."""
    outcome.method, outcome.against = first.method, second.method
    distance, errors = (
        abs(mpmath.fsub(first.value, second.value, exact=True)),
        first.error + second.error,
    )
    outcome.is_sharp = second.error <= first.error
    outcome.ratio = float(distance / errors) if distance else 0
    outcome.digits = float(mpmath.log10(abs(second.value) / errors + 1)) if errors else 0
    is_informative = second.error < abs(second.value) / 10 or second.error < first.error / 2
    outcome.status = "ok" if is_informative and second.method != "bounds" else "unchecked"
    if outcome.ratio > 1:
        outcome.status, outcome.note = "wrong", f"{first!r} against {second!r}"


def timed(seed):
    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(LONGEST_SECONDS)
    try:
        return audit(seed)
    finally:
        signal.alarm(0)


def report(outcomes):
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.kind].append(outcome)
    print("\n| kind | cases | checked | by a sharper value | digits confirmed | worst ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for kind in dict.fromkeys(kind for kind, *_ in CHECKS):
        if checked := [each for each in groups[kind] if each.status in ("ok", "wrong")]:
            digits = statistics.median(each.digits for each in checked)
            ratios = [each.ratio for each in checked if each.method not in ("bounds", "exact")]
            sharp = sum(each.is_sharp for each in checked)
            cells = (
                kind,
                len(groups[kind]),
                len(checked),
                sharp,
                f"{digits:.0f}",
                f"{max(ratios):.2f}",
            )
            print("|", " | ".join(map(str, cells)), "|")
    print("\nstatus:", dict(Counter(each.status for each in outcomes)))
    print("unchecked:", dict(Counter(e.method for e in outcomes if e.status == "unchecked")))
    print("method:", dict(Counter(each.method for each in outcomes)))
    print("against:", dict(Counter(each.against for each in outcomes if each.status == "ok")))
    print(
        "seconds:", {kind: round(sum(e.seconds for e in group)) for kind, group in groups.items()}
    )
    print(f"slowest: {max(each.seconds for each in outcomes):.1f} s")


def main(cases=10_000, first=0, processes=2):
    outcomes = []
    with ProcessPoolExecutor(processes) as pool:
        for outcome in pool.map(timed, range(first, first + cases), chunksize=5):
            outcomes.append(outcome)
            if outcome.status in ("crash", "wrong") or outcome.seconds > 20:
                facts = (
                    outcome.seed,
                    outcome.status,
                    f"{outcome.seconds:.0f} s",
                    f"{outcome.ratio:.3g}",
                )
                print(*facts, outcome.note, outcome.call, flush=True)
    report(outcomes)
    return int(any(each.status in ("crash", "wrong") for each in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
