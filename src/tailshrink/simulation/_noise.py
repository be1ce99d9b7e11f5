"""The paper's three noises, all with mean zero."""

from typing import NamedTuple, TypeAlias

import numpy as np

from .._estimators.parameters import check_option
from .._types import Array

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None

NOISES = ("lognormal", "cauchy", "gaussian")
_GAUSSIAN_SD = 0.5


class _Constants(NamedTuple):
    log_variance: float
    lognormal_divisor: float
    cauchy_cap: float
    cauchy_divisor: float


_STUDIES = {
    "sensing": _Constants(6.25, 50, 1e3, 10),
    "completion": _Constants(9, 250, 1e3, 16),
    "multitask": _Constants(4, 50, 1e4, 10),
}


def make_noise(
    size: int | tuple[int, ...],
    noise: str = "lognormal",
    *,
    study: str = "sensing",
    random_state: Seed = None,
) -> Array:
    """Draw independent noise with mean zero.

    Parameters
    ----------
    size : int or tuple of int
        Shape of the result.
    noise : {"lognormal", "cauchy", "gaussian"}, default="lognormal"
        Centred log-normal, capped Cauchy, or Gaussian with standard deviation 0.5. The Cauchy is
        capped on both sides: with the paper's one-sided cap it has no mean.
    study : {"sensing", "completion", "multitask"}, default="sensing"
        Whose constants to use; the paper scales the heavy noises differently in each study.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    ndarray
    """
    check_option("noise", noise, NOISES)
    check_option("study", study, _STUDIES)
    rng, constants = generator(random_state), _STUDIES[study]
    if noise == "lognormal":
        draws = rng.lognormal(0, np.sqrt(constants.log_variance), size)
        return (draws - np.exp(constants.log_variance / 2)) / constants.lognormal_divisor
    if noise == "cauchy":
        cap = constants.cauchy_cap
        return np.clip(rng.standard_cauchy(size), -cap, cap) / constants.cauchy_divisor
    return rng.normal(0, _GAUSSIAN_SD, size)


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for any kind of seed that NumPy or scikit-learn users pass."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    return np.random.default_rng(random_state)
