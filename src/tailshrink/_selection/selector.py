"""The one rule for choosing, the last check, and the record of both.

The safe candidate comes first. Each other one is credited with its held-out gain over it, less
some standard errors of that gain, and the largest credit wins. Where mixtures are among the
candidates, the winner moves away from the safe one gradually as the evidence grows.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._types import Array
from .._warnings import warn
from .evidence import Sample
from .levels import CLEAR, MATERIAL

# The plain methods, as `comparison_` names them, and its row for the fit that was made.
MEAN, LEAST_SQUARES, CHOSEN = "mean", "least_squares", "chosen"


def select(losses: Sequence[Array], sample: Sample, caution: float) -> int:
    """Return the position of the winner, given each candidate's loss at every observation."""
    credits = np.zeros(len(losses))
    for position, each in enumerate(losses[1:], 1):
        gain, error = sample.gain(each, losses[0])
        credits[position] = gain - caution * error if np.isfinite(gain) else -np.inf
    # Of candidates that are equal but for rounding, the earliest.
    return int(np.argmax(credits >= credits.max() * (1 - 1e-7)))


def passes_check(chosen: Array, trivial: Array, sample: Sample, fallback: str) -> bool:
    """Say whether the chosen losses are finite and not clearly above the trivial answer's."""
    if np.isfinite(chosen).all() and select([chosen, MATERIAL * trivial], sample, CLEAR) == 0:
        return True
    warn(
        f"On held-out data the tuned fit did worse than {fallback}, which is used instead. "
        "See comparison_, and look for errors among the largest values."
    )
    return False


def comparison(
    losses: Mapping[str, Array],
    weights: Mapping[str, float],
    sample: Sample,
    as_error: Callable[[Array], Array] = lambda loss: np.sqrt(2 * loss),
) -> dict[str, Array]:
    """Build `comparison_` from the candidates' losses, which include those of `CHOSEN`.

    `as_error` turns a mean loss into a size of error. A standard error is that of the difference
    from the chosen fit.
    """
    names = sorted(losses, key=lambda name: name != CHOSEN)
    means = np.array([sample.mean(losses[name]) for name in names])
    errors = np.array([sample.mean_and_error(losses[name] - losses[CHOSEN])[1] for name in names])
    return {
        "candidate": np.array(names, dtype=str),
        "weight": np.array([weights.get(name, float(name == CHOSEN)) for name in names]),
        "error": as_error(means),
        "std_error": as_error(means + errors) - as_error(means),
    }


def in_unit(table: dict[str, Array], unit: float) -> dict[str, Array]:
    """Return a `comparison` with its errors multiplied by `unit`."""
    return table | {name: unit * table[name] for name in ("error", "std_error")}


def no_comparison() -> dict[str, Array]:
    """Return the `comparison_` of a fit that held nothing out."""
    return comparison({}, {}, Sample.of_size(0))
