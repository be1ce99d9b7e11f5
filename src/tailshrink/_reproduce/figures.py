"""One figure for each study: a panel for each noise, a colour for each estimator."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from .studies import STUDIES

_COLOURS = {"standard": "#767676", "paper": "#D55E00", "default": "#0072B2"}
_LEVEL_STYLES = (("-", "o"), ("--", "s"), (":", "^"))
_NOISE_TITLES = {
    "lognormal": "Log-normal noise",
    "cauchy": "Capped Cauchy noise",
    "gaussian": "Gaussian",
    "t3": "Multivariate t3",
}


def study_figure(name: str, points: pd.DataFrame) -> Figure:
    """Draw a study's rows of `experiment.summary`, on logarithmic axes."""
    study = STUDIES[name]
    figure = Figure(figsize=(9.6, 3.7), layout="constrained")
    panels = figure.subplots(1, len(study.noises), sharey=True)
    styles = dict(zip(points["level"].unique(), _LEVEL_STYLES, strict=False))
    for panel, noise in zip(panels, study.noises, strict=True):
        for (method, level), curve in points[points["noise"] == noise].groupby(["method", "level"]):
            line, marker = styles[level]
            # Broad and underneath, so that it shows where the paper's curve coincides with it.
            width, layer = (3.2, 2) if method == "standard" else (1.5, 3)
            look = {"color": _COLOURS[method], "ls": line, "lw": width, "zorder": layer}
            panel.plot(curve["n"], curve["geometric_mean"], marker=marker, ms=2.5 + width, **look)
        panel.set(xscale="log", yscale="log", xlabel="sample size")
        panel.set_title(_NOISE_TITLES[noise], fontsize="medium")
        _plain_ticks(panel)
    panels[0].set_ylabel(f"{study.metric}, geometric mean")
    figure.suptitle(study.title)
    counts = points.groupby("method")["replications"].min()
    keys = [
        Line2D([], [], color=colour, lw=2.5, label=f"{method} ({counts[method]} runs)")
        for method, colour in _COLOURS.items()
        if method in counts
    ]
    for level, (line, marker) in styles.items():
        label = f"{'d/n' if study.proportional else 'd'} = {level:g}"
        keys.append(Line2D([], [], color="black", ls=line, marker=marker, ms=4, label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _plain_ticks(panel: Any) -> None:
    for axis in (panel.xaxis, panel.yaxis):
        low, high = axis.get_data_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1, 3)))
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
