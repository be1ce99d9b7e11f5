"""From a list of curves to the error of every fit, and to tables of them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .errors import Settings
from .journal import Journal
from .oracle import Draw, Tuned, tune
from .plan import Curve
from .studies import STUDIES

METHODS = ("standard", "paper", "default")
_CURVE = ["study", "noise", "level", "method"]

# Given a stage's name and number of tasks, returns the function that counts finished ones.
Stage = Callable[[str, int], Callable[[int], None]]


def measure(curves: list[Curve], journal: Journal, stage: Stage) -> pd.DataFrame:
    """Tune each curve's constants on pilot data, then score all three methods on fresh data."""
    pilots = [(curve.pilot_draws(), curve.finest) for curve in curves]
    tuned = journal.run(tune, pilots, stage("Tuning constants", len(pilots)))
    points = [
        (curve, curve.draw(n, replication), replication, [Tuned(*each).constants for each in pair])
        for curve, pair in zip(curves, tuned, strict=True)
        for n in curve.sizes
        for replication in range(curve.replications)
    ]
    # The default has tasks of its own: it costs far more, and may be fitted on fewer data sets.
    tasks = [(draw, constants) for _, draw, _, constants in points]
    errors = journal.run(tuned_errors, tasks, stage("Fitting at those constants", len(tasks)))
    draws = [draw for curve in curves for draw in curve.default_draws()]
    found = journal.run(default_error, [(d,) for d in draws], stage("Fitting defaults", len(draws)))
    defaults, rows = dict(zip(draws, found, strict=True)), []
    for (curve, draw, replication, constants), pair in zip(points, errors, strict=True):
        fitted = list(zip(METHODS, constants, pair, strict=False))
        if draw in defaults:
            fitted.append(("default", {}, defaults[draw]))
        for method, used, error in fitted:
            row = dict(zip(_CURVE, (draw.study, draw.noise, curve.level, method), strict=True))
            row |= {"d": draw.d, "n": draw.n, "replication": replication}
            rows.append(
                row | {f"{name}_constant": c for name, c in used.items()} | {"error": error}
            )
    fits = pd.DataFrame(rows)
    return fits[[*fits.columns.drop("error"), "error"]]


def tuned_errors(draw: Draw, constants: list[Settings]) -> list[float]:
    """Draw a data set once, and return the error of the paper's estimator at each `constants`."""
    case = draw.laid_out()
    return [draw.error(case, each) for each in constants]


def default_error(draw: Draw) -> float:
    return draw.error(draw.laid_out(), None)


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
    logs = np.log(fits.pivot_table("error", keys, "method", sort=False).reindex(columns=METHODS))
    gaps = {
        "paper_to_standard": logs["paper"] - logs["standard"],
        "default_to_paper": logs["default"] - logs["paper"],
    }
    return np.exp(pd.DataFrame(gaps).groupby(keys[:2], sort=False).mean()).reset_index()
