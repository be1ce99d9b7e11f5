"""The one way to choose: compare, check, and keep a record of both.

The safe candidate comes first. Each other one is credited with its held-out gain over it, less
some standard errors of that gain, and the largest credit wins. Where mixtures are among the
candidates, the winner moves away from the safe one gradually as the evidence grows.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from .._warnings import warn
from .evidence import Sample
from .levels import CLEAR, MATERIAL

# The plain methods, as `comparison_` names them, and its row for the fit that was made.
MEAN, LEAST_SQUARES, CHOSEN = "mean", "least_squares", "chosen"


def select(losses: Sequence[Array], sample: Sample, caution: float) -> int:
    """Return the position of the winner, given each candidate's loss at every observation.

    This is one step of a search. What a search ends with goes through `choose`.
    """
    if len(losses) == 1:
        return 0
    credits = np.zeros(len(losses))
    for position, each in enumerate(losses[1:], 1):
        gain, error = sample.gain(each, losses[0])
        credits[position] = gain - caution * error if math.isfinite(gain) else -np.inf
    # Of candidates that are equal but for rounding, the earliest.
    return int((credits >= credits.max() * (1 - 1e-7)).argmax())


class Decision(NamedTuple):
    winner: str
    comparison: dict[str, Array]


def choose(
    losses: Mapping[str, Array],
    sample: Sample,
    trivial: str,
    *,
    among: Sequence[str] | None = None,
    caution: float = CLEAR,
    margin: float = 1.0,
    fallback: str | None = None,
) -> Decision:
    """Choose `among` the candidates, by default all but the `trivial` one, and check the winner.

    The first is the safe one, and the others' losses count `margin` times. A winner that is not
    finite, or is clearly worse than the trivial answer, gives way to that: with a warning, if
    `fallback` has words for it.
    """
    names = list(among or (name for name in losses if name != trivial)) or [trivial]
    rivals = [losses[names[0]], *(sample.scaled(losses[name], margin) for name in names[1:])]
    winner = names[select(rivals, sample, caution)]
    is_behind = select([losses[winner], sample.scaled(losses[trivial], MATERIAL)], sample, CLEAR)
    if winner != trivial and (is_behind or not np.isfinite(losses[winner]).all()):
        winner = trivial
        if fallback:
            warn(
                f"On held-out data the tuned fit did worse than {fallback}, which is used instead. "
                "See comparison_, and look for errors among the largest values."
            )
    return Decision(winner, comparison({**losses, CHOSEN: losses[winner]}, {winner: 1.0}, sample))


def comparison(
    losses: Mapping[str, Array], weights: Mapping[str, float], sample: Sample
) -> dict[str, Array]:
    """Build `comparison_` from the candidates' losses, which include those of `CHOSEN`.

    A standard error is that of the difference from the chosen fit.
    """
    names = sorted(losses, key=lambda name: name != CHOSEN)
    means = np.array([sample.mean(losses[name]) for name in names])
    errors = np.array([sample.mean_and_error(losses[name] - losses[CHOSEN])[1] for name in names])
    return {
        "candidate": np.array(names, dtype=str),
        "weight": np.array([weights.get(name, float(name == CHOSEN)) for name in names]),
        "error": sample.as_error(means),
        "std_error": sample.as_error(means + errors) - sample.as_error(means),
    }


def in_unit(table: dict[str, Array], unit: float) -> dict[str, Array]:
    """Return a `comparison` with its errors multiplied by `unit`."""
    return table | {name: unit * table[name] for name in ("error", "std_error")}


def no_comparison() -> dict[str, Array]:
    """Return the `comparison_` of a fit that held nothing out."""
    return comparison({}, {}, Sample.of_size(0))
