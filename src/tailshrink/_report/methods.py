"""The card that says which methods were tried, and which won."""

from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from .axes import BLUE, GREY, INK, finish, label_rows
from .sections import Section, TextTable
from .text import number

_MOST_DRAWN = 14
_NAMES = {
    "chosen": "this fit",
    "mean": "the mean",
    "diagonal": "variances alone",
    "ledoit_wolf": "Ledoit-Wolf",
    "low_rank": "low-rank fit",
    "neighbours": "nearest rows",
    "log_covariance": "covariance of logs",
    "log_trees": "trees on logs",
    "corrected_covariance": "covariance with trees",
}
_THRESHOLDS = {
    "none tau=inf": "nothing clipped",
    "residual tau=": "residuals clipped at ",
    "data tau=": "values clipped at ",
    "entry tau=": "cells clipped at ",
    "l4 tau=": "rows clipped at ",
    "tau x=": "features clipped at ",
}


def methods_section(comparison: dict[str, Array]) -> Section:
    """Rank the candidates of a `comparison_` by their error, with their shares of the result."""
    order = np.r_[0, 1 + np.argsort(comparison["error"][1:], kind="stable")]
    weights, errors = comparison["weight"][order], comparison["error"][order]
    names = list(map(_in_words, comparison["candidate"][order]))
    with np.errstate(all="ignore"):
        errors = np.where(errors == errors[0], 1.0, errors / errors[0])
    winners = [i for i in np.argsort(-weights, kind="stable") if i and weights[i] >= 0.005]
    if len(winners) == 1:
        caption = f"The winner is “{names[winners[0]]}”. A safe method gives way only to one that "
        caption += "is clearly better."
    else:
        shares = [f"{names[i]} ({weights[i]:.0%})" for i in winners[:3]]
        caption = f"The result is a blend, led by {', '.join(shares)}."
    ratios = [f"× {error:.2f}" if error < 100 else f"× {number(error)}" for error in errors]
    notes = [f"{weights[i]:.0%}" if i in winners else "" for i in range(order.size)]
    table = TextTable(
        ["Method", "Share of the result", "Relative error"],
        [list(row) for row in zip(names, notes, ratios, strict=True)],
    )
    # The winners are drawn, however many others there are.
    drawn = np.sort(np.argsort(weights == 0, kind="stable")[:_MOST_DRAWN])
    draw = partial(_draw, rows=[table.rows[i] for i in drawn], errors=errors[drawn])
    caption += " Each bar is a method's held-out error, over that of this fit."
    return Section("Which methods won", caption, draw, table)


def _in_words(candidate: str) -> str:
    name = _NAMES.get(candidate, candidate.replace("_", " "))
    for code, words in _THRESHOLDS.items():
        name = name.replace(code, words)
    return name


def _draw(ax: Any, rows: list[list[str]], errors: Array) -> None:
    colours = [INK, *(BLUE if share else GREY for _, share, _ in rows[1:])]
    # One hopeless method must not flatten the others. The labels carry the figures.
    lengths = np.fmin(errors, 10)
    bars = ax.barh(range(len(rows)), lengths / lengths.max(), 0.7, color=colours)
    texts = [f"{error}, share {share}" if share else error for _, share, error in rows]
    ax.bar_label(bars, texts, padding=4, fontsize="small")
    label_rows(ax, [name for name, _, _ in rows])
    ax.set(xlim=(0, 1.5), xticks=[])
    finish(ax, grid="x")
    ax.spines["bottom"].set_visible(False)
