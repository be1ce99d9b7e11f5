"""The default completion: beside an earlier release, at ten times the rows, and as a command.

    git archive 13e6b8a | tar -x -C OLD
    python -m benchmarks.speed.default_completion --release OLD

Each case runs in a process of its own, once the kernels are compiled.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tailshrink as ts
from benchmarks import harness

SHAPES = {
    "tall": (100_000, 50),
    "square": (2_000, 2_000),
    "wide": (200, 30_000),
    "tenth": (100_000, 20),
    "million": (1_000_000, 20),
}
GROWTH = (3_000, 30_000, 300_000)
ROWS_AT_ONCE = 20_000


def table(n, p):
    """Return a table of low rank with t3 noise and a fifth missing, and the truth in its gaps."""
    rng, rank = np.random.default_rng(1), min(10, p // 4)
    right, X, hidden = rng.standard_normal((rank, p)) / rank**0.5, np.empty((n, p)), []
    for block in np.split(X, range(ROWS_AT_ONCE, n, ROWS_AT_ONCE)):  # To leave the peak to the fit.
        truth, gaps = rng.standard_normal((len(block), rank)) @ right, rng.random(block.shape) < 0.2
        block[:] = np.where(gaps, np.nan, truth + 0.3 * rng.standard_t(3, block.shape))
        hidden.append(truth[gaps].astype(np.float32))
    return X, np.concatenate(hidden)


def fill(n, p):
    """Print the figures of one fit, with whichever tailshrink was imported."""
    for small in ((2000, 12), (60, 400)):  # Large enough to use the kernels.
        ts.RobustMatrixCompletion().fit_transform(table(*small)[0])
    X, truth = table(n, p)
    filled, seconds = harness.timed(lambda: ts.RobustMatrixCompletion().fit_transform(X))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    error = float(np.sqrt(np.mean((filled[np.isnan(X)] - truth) ** 2)))
    print(json.dumps({"seconds": seconds, "process_peak_mb": peak, "rmse": error}))


def in_process(shape, source=None):
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    code = f"from benchmarks.speed.default_completion import fill; fill{shape}"
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))


def large(case, release):
    row = {"case": case, "shape": "{} x {}".format(*SHAPES[case])} | in_process(SHAPES[case])
    if release is None or case in ("tenth", "million"):
        return row
    old = in_process(SHAPES[case], release / "src")
    return row | {
        "speed_up": old["seconds"] / row["seconds"],
        "rmse_ratio": row["rmse"] / old["rmse"],
    }


def series(n):
    """Return eight noisy mixtures of three wandering factors with a daily season, by the hour."""
    rng = np.random.default_rng(1)
    factors = lfilter([1], [1, -0.95], rng.standard_normal((n, 3)), axis=0)
    factors[:, 0] += 3 * np.sin(2 * np.pi * np.arange(n) / 24)
    X = factors @ rng.standard_normal((3, 8)) + rng.standard_t(3, (n, 8))
    return pd.DataFrame(X, pd.date_range("2000", periods=n, freq="h")).mask(
        rng.random(X.shape) < 0.2
    )


def mixed(n):
    """Return nine columns of numbers and three of categories."""
    frame = pd.DataFrame(table(n, 12)[0]).add_prefix("x")
    for name in frame.columns[:3]:
        frame[name] = pd.qcut(frame[name], 4, labels=list("abcd")).cat.as_unordered()
    return frame


def growth():
    """Time ten times the rows, below and above the size from which a table is sampled."""
    for case, make, settings in ("time order", series, {"time": "smooth"}), ("mixed", mixed, {}):
        fill_frame = ts.RobustMatrixCompletion(**settings).fit_transform
        fill_frame(make(500))
        seconds = {n: harness.timed(partial(fill_frame, make(n)))[1] for n in GROWTH}
        for fewer, n in pairwise(GROWTH):
            row = {"case": f"{case}, {n} rows", "seconds": seconds[n]}
            yield row | {"over_a_tenth": seconds[n] / seconds[fewer]}


def commands():
    """Time `tailshrink complete` on 200 x 12, over the imports that its peers would need."""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table(200, 12)[0]).add_prefix("x").to_csv(f"{folder}/in.csv", index=False)
        command = "-m", "tailshrink", "complete", f"{folder}/in.csv", "-o", f"{folder}/out.csv"

        def seconds(turn, *arguments):
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{turn}"}
            run = partial(subprocess.run, env=environment, check=True, capture_output=True)
            return harness.timed(lambda: run([sys.executable, *arguments]))[1]

        # Each turn starts with an empty cache.
        calls = command, command, ("-c", "import pandas, sklearn.impute")
        turns = [[seconds(turn, *call) for call in calls] for turn in range(5)]
    first, later, imports = np.median(turns, axis=0)
    timings = {"first command": first, "later command": later}
    return [
        {"case": case, "seconds": each, "over_imports": each / imports}
        for case, each in timings.items()
    ]


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with")
    options = parser.parse_args()
    others = {"growth": growth, "commands": commands}
    for case in options.only or [*SHAPES, *others]:
        rows = list(others[case]()) if case in others else [large(case, options.release)]
        harness.publish("speed_default_completion", rows)


if __name__ == "__main__":
    main()
