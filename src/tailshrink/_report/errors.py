"""How good a fit is, in plain words and in the units of the data."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._io.problems import counted, listed
from .._selection.choice import CHOSEN, MEAN
from .._selection.loss import ValidationLoss
from .._table.dataset import sampled
from .fill_errors import column_errors
from .fitted import Fitted
from .summary import Listing, Summary, number

_PLAIN_METHODS = {
    MEAN: "the mean",
    "least_squares": "least squares",
    "row_mean": "each row's mean",
    "unit_mean": "each unit's mean",
    "interpolation": "linear interpolation",
    "last_value": "the last value",
    "diagonal": "the variances alone",
    "sample_covariance": "the sample covariance",
    "ledoit_wolf": "Ledoit-Wolf",
}
_SPARED = "The plain methods too were spared the values set aside, which could cost them far more."
_POOR = 0.75  # Of the error of the column's mean.
_MOST_COLUMNS = 12
_ROWS_FOR_A_SPREAD = 2000


def describe_errors(summary: Summary, fit: Fitted) -> None:
    """Open the findings with the held-out error, beside that of the plain methods."""
    comparison = fit.model.comparison_
    errors = dict(zip(comparison["candidate"].tolist(), comparison["error"].tolist(), strict=True))
    if not (plain := {name: errors[name] for name in _PLAIN_METHODS if name in errors}):
        summary.findings.insert(
            0, "The error was not measured: the settings were given, or the data are too few."
        )
        summary.add(held_out=None)
        return
    best = min(plain, key=lambda name: (plain[name], name))
    facts = {"error": errors[CHOSEN], "plain": best, "plain_error": plain[best]}
    lines: list[str | Listing]
    if getattr(fit.model, "missingness", None) == "low":
        lines = ["The error was not measured: no value under the limit is known to check against."]
    elif (
        hasattr(fit.model, "predict_entries")
        and fit.table
        and not sparse.issparse(fit.table.values)
    ):
        columns = column_errors(fit.model, fit.table)
        rival = min(plain, key=lambda name: (name == MEAN, plain[name]))
        named = {name: error for name, error in plain.items() if name in (MEAN, rival)}
        lines = [_in_shares(errors[CHOSEN], named)]
        owner = next((word for word in ("row", "unit") if f"{word}_mean" in errors), None)
        # Beside a row's size, the mean of a column in the same unit as the others is no rival.
        by_row = owner == "row" and fit.model._model_.own_scales[-1].candidates.columns_share_a_unit
        if owner and (by_row or owner == "unit"):
            lines.append(_in_sizes(owner, errors[CHOSEN], plain[rival], _PLAIN_METHODS[rival]))
        elif owner:
            lines = [f"{str(lines[0])[:-1]}, with each error relative to its row's size."]
        lines += [] if by_row else _by_column(columns)
        facts |= {"relative_to": owner} if owner else {}
        facts["columns"] = columns.to_dict("index")
    else:
        lines = [_in_units(fit, errors[CHOSEN], plain)]
    if (fit.model.shrunk_["weight"] == 0).any() and len(plain) > 1:
        lines.insert(1, _SPARED)
    summary.findings[:0] = lines
    summary.add(held_out=facts | {"candidates": errors})


def _in_shares(error: float, plain: dict[str, float]) -> str:
    """The columns of a table have different units, so their common error has none."""

    def beside(name: str) -> str:
        change = error / plain[name] - 1 if plain[name] else 0.0
        size = f"{min(abs(change), 0.99) if change < 0 else change:.0%}"
        side = "level with" if size == "0%" else f"{size} {'above' if change > 0 else 'below'}"
        return f"{side} that of {_PLAIN_METHODS[name]}"

    return f"On held-out cells, the error of the fills is {' and '.join(map(beside, plain))}."


def _in_sizes(owner: str, error: float, plain_error: float, plain: str) -> str:
    return (
        f"Each {owner} is filled and judged on its own scale. The fills miss by about "
        f"{_briefly(100 * error)}% of their {owner}'s size (root mean square), against "
        f"{_briefly(100 * plain_error)}% for {plain}."
    )


def _by_column(columns: pd.DataFrame) -> list[str | Listing]:
    if columns.empty:
        return []
    shares = (columns["error"] / columns["plain_error"]).sort_values(ascending=False)
    are_all = len(columns) <= _MOST_COLUMNS
    shown = columns if are_all else columns.loc[shares.index[: _MOST_COLUMNS // 2]]
    which = "each column" if are_all else f"the hardest of {counted(len(columns), 'column')}"
    rows = [[name, *(float(f"{e:.3g}") for e in row)] for name, *row in shown.itertuples()]
    verdict = "Every column is filled better than by its mean."
    if poor := shares.index[shares > _POOR].tolist():
        verdict = f"Filled poorly, little or no better than by the mean: {listed(poor)}."
    return [
        f"The typical (median) miss in {which}, in its own units:",
        Listing(["column", "these fills", "its mean"], rows),
        verdict,
    ]


def _in_units(fit: Fitted, error: float, plain: dict[str, float]) -> str:
    model, targets, unit = fit.model, fit.target_names or [], 1.0
    if hasattr(model, "_limits_"):
        ours, of_mean = _briefly(error**2), _briefly(plain[MEAN] ** 2)
        return f"On held-out rows, the mean deviance is {ours}, against {of_mean} for the mean."
    trivial = plain.get("diagonal", plain.get(MEAN)) or 1.0
    measure = " (root mean square)"
    if hasattr(model, "covariance_"):
        unit = float(np.median(np.sqrt(model.covariance_.diagonal()))) / trivial
        what = "On held-out rows, the spread left unexplained in a middling column is"
        measure = ""
    elif len(targets) > 1:
        unit = _middle_spread(fit.data[1]) / trivial
        what = "On held-out rows, predictions of a middling target miss by about"
    elif targets:
        what = f"On held-out rows, predictions of {targets[0]} miss by about"
    else:
        what = "On held-out values, the fit misses by about"
    names = _PLAIN_METHODS | {"least_squares": "penalised least squares"}
    rivals = [f"{_briefly(unit * plain[name])} for {names[name]}" for name in plain][::-1]
    against = " and ".join(filter(None, [", ".join(rivals[:-1]), rivals[-1]]))
    return f"{what} {_briefly(unit * error)}{measure}, against {against}."


def _middle_spread(Y: Any) -> float:
    """Return the median, over the targets, of the error that each one's mean makes."""
    (Y,) = sampled(Y[:: 1 + len(Y) // _ROWS_FOR_A_SPREAD])[1]
    seen, tail_count = (y[~np.isnan(y)] for y in Y.T), np.log(len(Y) + 8)
    columns = [y - np.median(y) for y in seen if y.size]
    losses = [ValidationLoss.for_mean(each, None, tail_count).of(each).mean() for each in columns]
    return float(np.sqrt(2 * np.median(losses)))


def _briefly(value: float) -> str:
    return number(float(f"{value:.3g}"))
