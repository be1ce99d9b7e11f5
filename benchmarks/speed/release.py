"""Warm default calls beside those of an older release.

    git archive COMMIT | tar -x -C OLD
    python -m benchmarks.speed.release --against OLD/src

Each release has a process of its own, and they take turns, so that both meet the same load.
A time is the median CPU time of a call, and the speed-up is the median over the turns.
"""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import tailshrink as ts
from benchmarks import harness
from benchmarks.speed.default_completion import mixed, table
from benchmarks.speed.default_lasso import draw


def covariance():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 3)) @ rng.standard_normal((3, 12)) + rng.standard_t(3, (500, 12))
    return lambda: ts.RobustCovariance().fit(X)


def one_row():
    """Three of the twelve columns are text, and the row lacks one of those and two numbers."""
    frame = mixed(500).astype(dict.fromkeys(["x0", "x1", "x2"], "str")).where(mixed(500).notna())
    row = frame.dropna().iloc[:1].copy()
    row.iloc[0, [0, 4, 8]] = np.nan
    return partial(ts.RobustMatrixCompletion().fit(frame).transform, row)


def fill(n, p):
    X = table(n, p)[0]
    for small in (2000, 12), (60, 400):  # To compile.
        ts.RobustMatrixCompletion().fit_transform(table(*small)[0])
    return lambda: ts.RobustMatrixCompletion().fit_transform(X)


def lasso(n, p, noise):
    sets = [draw(n, p, noise, seed)[:2] for seed in range(9000, 9005)]
    return lambda: [ts.RobustLasso().fit(X, y) for X, y in sets]


# What makes the call, the number of turns, and the calls in each.
CASES = {
    "covariance, 500 x 12": (covariance, 21, 5),
    "transform, one row with text": (one_row, 21, 30),
    "fill, 500 x 12": (partial(fill, 500, 12), 21, 1),
    "fill, 2000 x 2000": (partial(fill, 2000, 2000), 3, 1),
} | {
    f"five lassos, {n} x {p}, {noise}": (partial(lasso, n, p, noise), 11, 1)
    for n, p in ((100, 10), (1000, 20), (20_000, 50))
    for noise in ("Gaussian", "t(2.2)")
}


def serve(case):
    """Answer each line of input with the seconds of a call, in whichever release was imported."""
    make, _, n_calls = CASES[case]
    call = make()
    for _ in sys.stdin:
        start = time.process_time()
        for _ in range(n_calls):
            call()
        print((time.process_time() - start) / n_calls, flush=True)


def measure(case, sources):
    command = sys.executable, "-c", f"from benchmarks.speed.release import serve; serve({case!r})"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def turn(worker):
        print(file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    with ExitStack() as stack:
        paths = (os.environ | {"PYTHONPATH": str(source)} for source in sources)
        workers = [stack.enter_context(subprocess.Popen(command, env=e, **pipes)) for e in paths]
        ours, old = np.array([list(map(turn, workers)) for _ in range(CASES[case][1])]).T
    seconds = {"seconds": np.median(ours), "old_seconds": np.median(old)}
    return {"case": case} | seconds | {"speed_up": np.median(old / ours)}


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--against", type=Path, required=True, help="the older release's src")
    options = parser.parse_args()
    if not (options.against / "tailshrink").is_dir():
        parser.error(f"{options.against} has no folder tailshrink")
    sources = Path(ts.__file__).parents[1], options.against.resolve()
    cases = [case for case in CASES if any(part in case for part in options.only or [""])]
    harness.publish("speed_release", [measure(case, sources) for case in cases])


if __name__ == "__main__":
    main()
