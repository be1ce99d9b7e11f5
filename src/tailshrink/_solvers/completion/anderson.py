"""Anderson extrapolation of a fixed-point iteration."""

from typing import Any

import numpy as np

from ..._types import Array

_DEPTH = 5


class Anderson:
    """Mixes the last few iterates so that their steps cancel as nearly as possible."""

    def __init__(self, size: int, dtype: Any) -> None:
        self._images, self._steps = np.empty((2, _DEPTH, size), dtype)
        self._products = np.zeros((_DEPTH, _DEPTH))
        self._count, self._last = 0, np.inf

    def slots(self) -> tuple[Array, Array]:
        """Return the arrays to fill with the map's image of the iterate and the step to it."""
        return self._images[self._count % _DEPTH], self._steps[self._count % _DEPTH]

    def restart(self) -> None:
        self._count, self._last = 0, np.inf

    def extrapolate(self, out: Array) -> None:
        """Set `out` to the next iterate, once the `slots` are filled."""
        slot, used = self._count % _DEPTH, min(self._count + 1, _DEPTH)
        products = self._steps[:used] @ self._steps[slot]
        size = float(products[slot])
        if not 0 < size <= 1.2 * self._last:
            # The last extrapolation did harm: go back to the plain step from before it.
            out[:] = self._images[(self._count - 1) % _DEPTH if self._count > 1 else slot]
            self.restart()
            return
        self._products[slot, :used] = self._products[:used, slot] = products
        system = self._products[:used, :used] / size + 1e-5 * np.eye(used)
        weights = np.linalg.solve(system, np.ones(used))
        np.matmul((weights / weights.sum()).astype(out.dtype), self._images[:used], out=out)
        self._count, self._last = self._count + 1, size
