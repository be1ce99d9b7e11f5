"""A fair sample of all partitions, which stays on a worker."""

from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from sklearn.base import clone

from .._selection.folds import is_splitter
from .._threads import borrowed_threads
from .._types import Array
from .inputs import Block
from .partitions import Partitions, on_worker


def first_rows(lengths: Sequence[int]) -> list[int]:
    """Return the position, among all rows, at which each partition starts."""
    return (np.cumsum(lengths) - lengths).tolist()


def rows_at(partitions: Partitions, lengths: Sequence[int], positions: Array) -> Delayed:
    """Return the lazy `Block` of the rows at these ascending positions."""
    cuts = np.split(positions, np.searchsorted(positions, np.cumsum(lengths)[:-1]))
    own = [cut - start for cut, start in zip(cuts, first_rows(lengths), strict=True)]
    return on_worker(Block.joined, *partitions.tasks(Block.taken, own))


def kept(*tasks: Any) -> tuple[Any, ...]:
    """Compute `tasks` and leave the results where they are. Lost ones are computed again."""
    with borrowed_threads():
        return tuple(dask.persist(*tasks))


def cv_on_sample(cv: Any, n_rows: int, positions: Array) -> Any:
    """Return `cv` for the sample: explicit (train, test) pairs refer to all the rows."""
    if not is_splitter(cv) or hasattr(cv, "split"):
        return cv

    def within(index: Any) -> Array:
        index = np.asarray(index)
        return index[positions] if index.dtype == bool else np.isin(positions, index % n_rows)

    return [(within(train), within(test)) for train, test in cv]


def portable(estimator: Any) -> Any:
    """Return an unfitted copy to send to a worker. A generator of splits would not pickle."""
    if is_splitter(estimator.cv) and not hasattr(estimator.cv, "split"):
        return type(estimator)(**estimator.get_params(deep=False) | {"cv": list(estimator.cv)})
    return clone(estimator)


def fitted_state(estimator: Any) -> dict[str, Any]:
    """Return the attributes that a fit has set."""
    return {name: value for name, value in vars(estimator).items() if name.endswith("_")}
