"""Start-up: the help text, the first fit ever, a later process, and the answer to Ctrl-C.

With `--against`, the `src` of an older release, that release's first fit is timed too.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time

from benchmarks import harness

SETUP = """
import time, numpy as np, tailshrink as ts
rng, n = np.random.default_rng(0), {n}
X = rng.standard_normal((n, {p}))
y = X[:, 0] + rng.standard_t(2, n)
table = np.where(rng.random(X.shape) < 0.2, np.nan, X + y[:, None])
estimator, data = ts.{name}(), {data}
"""
TWICE = """
for _ in range(2):
    start = time.perf_counter()
    estimator.fit(*data)
    print(time.perf_counter() - start)
"""
FOR_EVER = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
print(flush=True)
try:
    while True:
        estimator.fit(*data)
except KeyboardInterrupt:
    print(flush=True)
"""
ROWS = 200, 5000  # Small problems compile fewer kernels.
DATA = {
    "RobustLasso": "(X, y)",
    "RobustTraceRegression": "(X.reshape(n, 4, -1), y)",
    "RobustMultiTaskRegression": "(X, np.c_[y, -y])",
    "RobustMatrixCompletion": "(table,)",
    "RobustCovariance": "(X,)",
}


def script(name, n, p, ending):
    return [sys.executable, "-c", SETUP.format(name=name, data=DATA[name], n=n, p=p) + ending]


def first_fit_overhead(name, n, environment):
    """Return how much longer a new process's first fit takes than its second."""
    output = subprocess.check_output(script(name, n, 12, TWICE), env=environment)
    first, second = map(float, output.split())
    return first - second


def measure(name, n, against):
    with tempfile.TemporaryDirectory() as cache:
        ours = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, later = (first_fit_overhead(name, n, ours) for _ in range(2))
        row = {"case": f"{name}, {n} x 12", "first_ever": first, "later_process": later}
        if against:
            row["old_first_ever"] = first_fit_overhead(name, n, ours | {"PYTHONPATH": against})
        return row | ({"ctrl_c": interrupt_delay(name, ours)} if n == max(ROWS) else {})


def interrupt_delay(name, environment):
    command = script(name, 20_000, 800, FOR_EVER)
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        return harness.timed(process.stdout.readline)[1]


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--against", help="the older release's src")
    options = parser.parse_args()
    ask = [sys.executable, "-m", "tailshrink", "--help"]
    rows = [
        {"case": "--help", "later_process": harness.best_time(lambda: subprocess.check_output(ask))}
    ]
    rows += [measure(name, n, options.against) for name in options.only or DATA for n in ROWS]
    harness.publish("speed_startup", rows)


if __name__ == "__main__":
    main()
