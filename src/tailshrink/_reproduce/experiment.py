"""From a list of curves to the error of every fit, and to tables of them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .journal import Journal
from .oracle import Draw, Tuned, tune
from .plan import Curve
from .studies import STUDIES, Settings

METHODS = ("standard", "paper", "default")
_CURVE = ["study", "noise", "level", "method"]

# Given a stage's name and number of tasks, returns the function that counts finished ones.
Stage = Callable[[str, int], Callable[[int], None]]


def measure(curves: list[Curve], journal: Journal, stage: Stage) -> pd.DataFrame:
    """Tune each curve's constants on pilot data, then score all three methods on fresh data."""
    pilots = [(curve.pilot_draws(), curve.finest) for curve in curves]
    tuned = journal.run(tune, pilots, stage("Tuning constants", len(pilots)))
    rows, tasks = [], []
    for curve, pair in zip(curves, tuned, strict=True):
        settings = [*(Tuned(*each).constants for each in pair), None]
        counts = (curve.replications, curve.replications, curve.default_replications)
        for method, constants, count in zip(METHODS, settings, counts, strict=True):
            named = {f"{name}_constant": value for name, value in (constants or {}).items()}
            for n, replication in ((n, r) for n in curve.sizes for r in range(count)):
                draw = curve.draw(n, replication)
                tasks.append((draw, constants))
                point = dict(
                    zip(_CURVE, (draw.study, draw.noise, curve.level, method), strict=True)
                )
                rows.append(point | {"d": draw.d, "n": n, "replication": replication} | named)
    return pd.DataFrame(rows).assign(error=journal.run(fit, tasks, stage("Fitting", len(tasks))))


def fit(draw: Draw, constants: Settings | None) -> float:
    """Draw a data set, and return the error of one estimator on it."""
    return draw.error(draw.case(), constants)


def summary(fits: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each point of each curve."""
    constants = {name: (name, "first") for name in fits if name.endswith("_constant")}
    points = fits.assign(log=np.log(fits["error"])).groupby([*_CURVE, "d", "n"], sort=False)
    table = points.agg(
        replications=("error", "size"),
        geometric_mean=("log", "mean"),
        log_std_error=("log", "sem"),
        mean=("error", "mean"),
        median=("error", "median"),
        **constants,
    )
    return table.assign(geometric_mean=np.exp(table["geometric_mean"])).reset_index()


def slopes(fits: pd.DataFrame) -> pd.DataFrame:
    """Fit log error against log n, with one slope for all levels and an intercept for each."""
    logs = np.log(fits[["n", "error"]].astype(float))
    deviations = logs - logs.groupby([fits[name] for name in _CURVE]).transform("mean")
    rows = []
    for (study, noise, method), part in fits.groupby(["study", "noise", "method"], sort=False):
        x, y = deviations.loc[part.index].to_numpy().T
        slope = x @ y / (x @ x)
        # The sandwich form, because the spread of the errors differs between sizes.
        error = np.linalg.norm(x * (y - slope * x)) / (x @ x)
        rows.append((study, noise, method, slope, error, STUDIES[study].theory_slope))
    return pd.DataFrame(rows, columns=["study", "noise", "method", "slope", "std_error", "theory"])


def ratios(fits: pd.DataFrame) -> pd.DataFrame:
    """Return geometric means of the ratios between methods, on the data sets that both fitted."""
    keys = ["study", "noise", "level", "n", "replication"]
    logs = np.log(fits.pivot_table("error", keys, "method", sort=False))
    gaps = {
        "paper_to_standard": logs["paper"] - logs["standard"],
        "default_to_paper": logs["default"] - logs["paper"],
    }
    return np.exp(pd.DataFrame(gaps).groupby(keys[:2], sort=False).mean()).reset_index()
