"""A whole reproduction: measure, then write the tables and the figures."""

from pathlib import Path

import pandas as pd

from .._io.atomic import atomic_write
from . import experiment
from .figures import study_figure
from .journal import Journal
from .plan import Curve


def reproduce(
    curves: list[Curve], folder: Path, n_jobs: int, stage: experiment.Stage
) -> tuple[pd.DataFrame, int]:
    """Fill `folder`; return a short overview, and how many results an earlier run supplied."""
    journal = Journal(folder / "progress.jsonl", n_jobs)
    fits = experiment.measure(curves, journal, stage)
    tables = {
        "fits": fits,
        "errors": experiment.summary(fits),
        "slopes": experiment.slopes(fits),
        "ratios": experiment.ratios(fits),
    }
    for name, table in tables.items():
        with atomic_write(folder / f"{name}.csv") as path:
            table.to_csv(path, index=False, float_format="%.6g")
    for study, points in tables["errors"].groupby("study"):
        with atomic_write(folder / f"{study}.png") as path:
            study_figure(study, points).savefig(path, dpi=100)
    slopes = tables["slopes"].query("method == 'paper'").drop(columns=["method", "std_error"])
    return tables["ratios"].merge(slopes), journal.n_reused
