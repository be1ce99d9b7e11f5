"""Timing, peak memory and result files, the same for every benchmark."""

import argparse
import ctypes
import gc
import threading
import time
import warnings
from bisect import bisect_left
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

RESULTS = Path(__file__).parent / "results"


def parser(description, data=False):
    """Return the common command line; `data` adds the folder of real data sets."""
    result = argparse.ArgumentParser(description=description)
    if data:
        result.add_argument("--data", type=Path, required=True, help="folder of the real data")
    result.add_argument("--only", nargs="*", default=[], help="run just the cases named")
    return result


def timed(call):
    """Return the result of one call and its seconds."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def best_time(call, repeats=5, budget=3.0):
    """Return the shortest of up to `repeats` runs, stopping once `budget` seconds are spent."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        time.sleep(0.1)  # BLAS threads of the previous run spin for a while.
        times.append(timed(call)[1])
    return min(times)


def peak_megabytes(call):
    """Return how far the resident memory of this process rises during `call`."""
    gc.collect()
    _release_free_memory()
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch():
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        call()
    finally:
        done.set()
        watcher.join()
    return (max(samples) - samples[0]) / 1e6


def _release_free_memory():
    # Memory that the allocator kept from earlier runs would hide this run's use of it.
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    except (OSError, AttributeError):
        return


def race(solve, settings, distance, within, bisect=False):
    """Time `solve(setting)` at the first of `settings` (loosest first) that is accurate enough.

    `distance(result)` must come to at most `within`. If no setting gets there, the tightest is
    timed and `reached` is False. With `bisect`, a long list is searched by halving.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if bisect:
            first = bisect_left(settings, True, key=lambda each: distance(solve(each)) <= within)
            settings = settings[min(first, len(settings) - 1) :]
        runs = []
        for setting in settings:
            peak = peak_megabytes(lambda each=setting: runs.append(timed(lambda: solve(each))))
            reached, seconds = distance(runs[-1][0]), runs[-1][1]
            runs[-1] = None
            if reached <= within:
                break
        # A first run may compile, and a short one is noisy.
        if len(runs) == 1 or seconds < 5:
            seconds = min(seconds, best_time(lambda: solve(setting)))
        if len(runs) == 1:
            peak = peak_megabytes(lambda: solve(setting))
    measured = {"seconds": seconds, "peak_mb": peak}
    return {"setting": setting, "distance": reached, "reached": bool(reached <= within)} | measured


def one_pass_seconds(array):
    """Return the time to read `array` once with BLAS: the machine's limit for any solver."""
    flat = array.reshape(-1, order="A")
    return best_time(lambda: np.dot(flat, flat))


def publish(name, rows, key="case"):
    """Print `rows` and write them to results/<name>.csv, keeping cases that were not rerun."""
    table, path = pd.DataFrame(rows), RESULTS / f"{name}.csv"
    print(table.to_string(index=False, float_format="{:.4g}".format))
    if path.exists() and key in table:
        earlier = pd.read_csv(path)
        table = pd.concat([earlier[~earlier[key].isin(table[key])], table])
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(path, index=False, float_format="%.4g")


def with_ratios(case, rows, data):
    """Add to each row its time over the first row's, and the time of one pass over `data`."""
    common = {"one_pass_seconds": one_pass_seconds(data), "data_mb": data.nbytes / 1e6}
    first = rows[0]["seconds"]
    return [{"case": case} | row | {"ratio": row["seconds"] / first} | common for row in rows]
