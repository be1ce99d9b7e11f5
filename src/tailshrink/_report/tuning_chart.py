"""The tuning curve."""

from typing import Any

import numpy as np

from .._types import Array
from .axes import BLUE, INK, PALETTE, drawable, finish, label_rows, log_axis, say
from .text import count, number

Results = dict[str, Array]

_MOST_SETTINGS = 12


def draw_tuning(ax: Any, results: Results) -> None:
    """Draw held-out loss against alpha or, where alpha was not tuned, for each setting."""
    if not results["mean_loss"].size:
        say(ax, "Nothing was tuned")
    elif has_path(results):
        _draw_path(ax, results)
    else:
        _draw_settings(ax, results)


def has_path(results: Results) -> bool:
    """Say whether several values of alpha were tried with the chosen shrinkage."""
    return "alpha" in results and np.unique(results["alpha"][_as_chosen(results)]).size > 1


def shrinkage_name(results: Results, row: int) -> str:
    """Describe the shrinkage of one row of the table, as in 'residual, τ 1.2'."""
    thresholds = [
        f"{symbol} {number(results[key][row])}"
        for key, symbol in (("tau", "τ"), ("tau_x", "τx"))
        if key in results and np.isfinite(results[key][row])
    ]
    return ", ".join([results["shrink"][row], *thresholds]) if thresholds else "no shrinkage"


def _as_chosen(results: Results) -> Array:
    """Mark the rows with the chosen shrinkage. Each shrinkage is scored by a loss of its own."""
    chosen = results["chosen"]
    same = [np.isin(results[key], results[key][chosen]) for key in ("shrink", "tau", "tau_x")]
    return np.all(same, axis=0)


def _draw_path(ax: Any, results: Results) -> None:
    alpha, refits = results["alpha"], results["refit"]
    loss, error = drawable(results["mean_loss"]), drawable(results["std_error"])
    shown = _as_chosen(results) & (alpha > 0)
    best = int(results["chosen"].argmax())
    for index, refit in enumerate(dict.fromkeys(refits[shown])):
        rows = np.flatnonzero(shown & (refits == refit))
        rows = rows[np.argsort(alpha[rows])]
        colour, is_chosen = PALETTE[index % len(PALETTE)], refit == refits[best]
        label = "penalised fit" if refit == "none" else f"refit: {refit}"
        ax.plot(alpha[rows], loss[rows], ".-", c=colour, ms=4, label=label, zorder=2 + is_chosen)
        if is_chosen:
            low, high = loss[rows] - error[rows], loss[rows] + error[rows]
            ax.fill_between(alpha[rows], low, high, color=colour, alpha=0.15, lw=0)
    _ring(ax, alpha[best], loss[best])
    log_axis(ax, "x", alpha[shown])
    # The curves set the limits. Under heavy tails the band is wide enough to flatten them.
    lowest, highest = loss[shown].min(), loss[shown].max()
    if 0 < 5 * lowest < highest:
        log_axis(ax, "y", loss[shown])
        ax.set_ylim(lowest / 1.3, highest * 1.2)
    elif lowest < highest:
        ax.set_ylim(lowest - 0.2 * (highest - lowest), highest + 0.1 * (highest - lowest))
    finish(ax, f"Penalty α ({shrinkage_name(results, best)})", "Validation loss")
    ax.legend(frameon=False)


def _draw_settings(ax: Any, results: Results) -> None:
    loss, error = drawable(results["mean_loss"]), drawable(results["std_error"])
    # Each family of settings is represented by its chosen or else its best member.
    families: dict[str, int] = {}
    for row in np.lexsort((loss, ~results["chosen"])):
        families.setdefault(_family_name(results, row), row)
    names = sorted(list(families)[:_MOST_SETTINGS], key=lambda name: loss[families[name]])
    rows = [families[name] for name in names]
    ax.errorbar(loss[rows], range(len(rows)), xerr=error[rows], fmt="o", color=BLUE, lw=1.2, ms=5)
    for place in np.flatnonzero(results["chosen"][rows]):
        _ring(ax, loss[rows[place]], int(place))
        ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), borderpad=0)
    label_rows(ax, names)
    ax.locator_params(axis="x", nbins=5)
    finish(ax, "Validation loss", grid="x")


def _family_name(results: Results, row: int) -> str:
    name = shrinkage_name(results, row)
    if "structure" not in results:
        return name
    n_factors = results["n_factors"][row]
    return f"{name}; {count(n_factors, 'factor') if n_factors else results['structure'][row]}"


def _ring(ax: Any, x: float, y: float) -> None:
    ax.plot([x], [y], "o", ms=11, mfc="none", mec=INK, mew=1.6, label="chosen", zorder=4)
