"""The held-out loss of one trial. A search scores hundreds, so this is a kernel."""

import numpy as np

from .._jit import clip, kernel, square
from .._selection.evidence import Sample
from .._selection.loss import ValidationLoss
from .._types import Array


def scored(residuals: Array, loss: ValidationLoss, sample: Sample) -> tuple[Array, float, float]:
    """Return `loss.of(residuals)`, its mean, and an error bar for that."""
    flat, losses = np.ascontiguousarray(residuals, np.float64).ravel(), np.empty(len(residuals))
    weights, of_squares = sample.weights, sample.of_squares
    settings = float(loss.tau), float(loss.cap), weights
    mean, ceiling, error = _score(
        flat, *settings, weights if of_squares is None else of_squares, losses
    )
    if of_squares is None:
        error = sample.mean_and_error(np.minimum(losses, ceiling))[1]
    return losses, mean, error


@kernel
def _score(
    residuals: Array, tau: float, cap: float, weights: Array, of_squares: Array, losses: Array
) -> tuple[float, float, float]:
    n, width = losses.size, residuals.size // losses.size
    each = losses if width == 1 else np.empty(residuals.size)
    for i in range(each.size):
        size = abs(residuals[i])
        size = cap if size > cap else size
        each[i] = clip(size, tau) * (size - 0.5 * clip(size, tau))
    for i in range(0 if width == 1 else n):
        row = 0.0
        for k in range(width):
            row += each[np.uint64(i * width + k)]
        losses[i] = row / width
    total = mean = typical = tame = squares = 0.0
    for i in range(n):
        total += weights[i]
        mean += weights[i] * losses[i]
    mean /= total
    # Far-out rows cost every alpha about the same, and would only inflate the error bar.
    for i in range(n):
        typical += weights[i] * clip(losses[i], 3 * mean)
    ceiling = 8 * typical / total
    for i in range(n):
        tame += weights[i] * clip(losses[i], ceiling)
    tame /= total
    for i in range(n):
        squares += of_squares[i] * square(clip(losses[i], ceiling) - tame)
    return mean, ceiling, np.sqrt(squares) / total
