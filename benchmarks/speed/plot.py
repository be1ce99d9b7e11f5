"""Draw docs/figures/speed.png from the results of the other speed benchmarks."""

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.harness import RESULTS


def ratios():
    """Return each peer's time over ours, by a label that names the work and the peer."""
    found = {}
    for row in pd.read_csv(RESULTS / "speed_default_lasso.csv").itertuples():
        found[f"lasso, {row.case}: LassoCV"] = row.speed_over_peer
    for name, prefix in (("speed_lasso", "lasso, "), ("speed_low_rank", "")):
        for row in (
            pd.read_csv(RESULTS / f"{name}.csv").query("solver != 'tailshrink'").itertuples()
        ):
            found[f"{prefix}{row.case}: {row.solver}"] = row.ratio
    for row in pd.read_csv(RESULTS / "speed_completion.csv").query("case == peer").itertuples():
        found[f"completion: {row.peer}"] = row.ratio
    for row in pd.read_csv(RESULTS / "speed_imputation.csv").iloc[1:].itertuples():
        found[f"completion, tuned: {row.solver}"] = row.times_ours
    for row in pd.read_csv(RESULTS / "speed_covariance.csv").itertuples():
        if row.case in ("tall", "tall, fixed tau", "wide"):
            found[f"covariance, {row.case}: {row.peer}"] = 1 / row.times_peer
    return pd.Series(found).sort_values()


def main():
    times = ratios()
    figure = Figure(figsize=(8, 0.27 * len(times) + 0.8), layout="constrained")
    axes = figure.subplots()
    colours = ["#2a6f97" if ratio > 1 else "#c8553d" for ratio in times]
    bars = axes.barh(times.index, times - 1, left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.{2 if ratio < 100 else 3}g}×" for ratio in times], padding=3)
    axes.set(xscale="log", xlim=(times.min() / 3, times.max() * 2))
    axes.set_xlabel("The peer's time over tailshrink's")
    axes.margins(y=0.01)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(RESULTS.parents[1] / "docs" / "figures" / "speed.png", dpi=100)


if __name__ == "__main__":
    main()
