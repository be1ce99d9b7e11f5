"""Filling along time, against interpolation and against the same estimator with no time."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import datasets, harness
from tailshrink import RobustMatrixCompletion

SHARE, RUN = 0.1, 6
# LRTC-TNN's, in Chen, Yang and Sun (2020).
PUBLISHED_RMSE = {
    "random 30%": 24.95,
    "random 70%": 29.55,
    "days 30%": 47.6,
    "blackouts 30%": 29.28,
}


def tables(folder):
    """Return the tables by name; an index of two levels is a panel."""
    fred = pd.read_csv(folder / "fred_md.csv", index_col=0).dropna(how="all").iloc[1:]
    return {
        "macro": pd.read_csv(Path(__file__).parents[2] / "examples/macro.csv", index_col=0),
        "fred_md": fred,
        "air_quality": pd.DataFrame(datasets.air_quality(folder)),
        "cigarettes": pd.read_csv(folder / "cigarettes.csv", index_col=[0, 1]),
    }


def hidden_cells(pattern, shape, rng):
    """Mark a tenth of the cells: singly, in runs down a column, or as whole rows."""
    if pattern == "runs":
        starts = rng.random(shape) < SHARE / RUN
        return np.any([np.roll(starts, step, axis=0) for step in range(RUN)], axis=0)
    return (
        np.broadcast_to(rng.random((shape[0], shape[1] if pattern == "cells" else 1)), shape)
        < SHARE
    )


def plain_fill(frame, time):
    """Interpolate each series, or carry its last value forward."""

    def fill(part):
        return part.ffill() if time == "past" else part.interpolate(limit_direction="both")

    filled = frame.groupby(level=0).transform(fill) if frame.index.nlevels > 1 else fill(frame)
    return filled.fillna(frame.mean()).to_numpy()


def row(name, frame, pattern, time, seed):
    """Return mean absolute errors in standard deviations, and the coverage of 90% intervals."""
    truth = frame.to_numpy(float)
    hidden = hidden_cells(pattern, truth.shape, np.random.default_rng(seed)) & ~np.isnan(truth)
    seen, model = frame.mask(hidden), RobustMatrixCompletion(time=time)
    fills = {
        "tailshrink": model.fit_transform(seen),
        "plain": plain_fill(seen, time),
        "no_time": RobustMatrixCompletion().fit_transform(seen),
    }
    scale = np.nanstd(truth, axis=0)
    errors = {key: np.abs((each - truth) / scale)[hidden].mean() for key, each in fills.items()}
    low, high = model.transform_interval(seen)
    return {
        "case": f"{name} {pattern} {time}",
        **errors,
        "ratio": errors["tailshrink"] / min(errors["plain"], errors["no_time"]),
        "coverage": ((low <= truth) & (truth <= high))[hidden].mean(),
    }


def traffic_row(flows, pattern, seed):
    """Hide what Chen, Yang and Sun hid, if `seed` is their 1000."""
    uniform = np.random.RandomState(seed).rand
    if pattern.startswith("random"):
        draws = uniform(80, 108, 25).transpose(2, 1, 0).reshape(flows.shape)
    elif pattern.startswith("days"):
        draws = np.repeat(uniform(80, 25).T, 108, axis=0)
    else:
        draws = np.repeat(uniform(450), 6)[:, None] * np.ones(80)
    hidden = draws < int(pattern[-3:-1]) / 100
    filled = RobustMatrixCompletion(time="smooth").fit_transform(np.where(hidden, np.nan, flows))
    rmse = np.sqrt(np.nanmean((filled - flows)[hidden] ** 2))
    return {"case": f"hangzhou {pattern}", "rmse": rmse, "published": PUBLISHED_RMSE[pattern]}


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seed", type=int, default=7000)
    parser.add_argument("--time", choices=["smooth", "past"], default="smooth")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Nothing is observed")
    rows = [
        row(name, frame, pattern, options.time, options.seed)
        for name, frame in tables(options.data).items()
        if name in options.only or not options.only
        for pattern in ("cells", "runs", "rows")
    ]
    if rows:
        harness.publish("accuracy_time", rows)
    if options.time == "smooth" and ("hangzhou" in options.only or not options.only):
        flows = datasets.hangzhou(options.data)
        harness.publish(
            "accuracy_traffic", [traffic_row(flows, each, 1000) for each in PUBLISHED_RMSE]
        )


if __name__ == "__main__":
    main()
