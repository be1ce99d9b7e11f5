"""Which curves are drawn, at which sizes, and how many times."""

from collections.abc import Iterator
from dataclasses import dataclass

from .oracle import Draw
from .studies import STUDIES

# For the regressions, and for covariance.
_FULL_REPLICATIONS = (100, 1000)
_QUICK_REPLICATIONS = (10, 20)
_QUICK_DEFAULT_FITS = 2
_COVARIANCE_SIZES = dict.fromkeys((0.2, 0.5, 1.0), (100, 200, 300, 400, 500))


def _per_dimension(dimensions: tuple[int, ...], multiples: tuple[int, ...]) -> dict:
    return {d: tuple(d * multiple for multiple in multiples) for d in dimensions}


# Sample sizes by study and level. The paper states them for covariance alone.
_FULL_SIZES = {
    "sensing": _per_dimension((20, 40, 60), (40, 80, 160)),
    "completion": _per_dimension((40, 60, 100), (60, 150, 400)),
    "multitask": _per_dimension((20, 40, 60), (10, 30, 100)),
    "multitask-heavy": _per_dimension((20, 40, 60), (10, 30, 100)),
    "covariance": _COVARIANCE_SIZES,
    "sparse": dict.fromkeys((200, 600, 2000), (150, 400, 1200)),
    "sparse-heavy": dict.fromkeys((200, 600, 2000), (150, 400, 1200)),
}
_QUICK_SIZES = {
    "sensing": _per_dimension((12, 20), (40, 80, 160)),
    "completion": _per_dimension((20, 40), (60, 150, 400)),
    "multitask": _per_dimension((15, 30), (10, 30, 100)),
    "multitask-heavy": _per_dimension((15, 30), (10, 30, 100)),
    "covariance": _COVARIANCE_SIZES,
    "sparse": dict.fromkeys((100, 400), (150, 400, 1200)),
    "sparse-heavy": dict.fromkeys((100, 400), (150, 400, 1200)),
}


@dataclass(frozen=True)
class Curve:
    """Error against sample size, for one noise and level of a study."""

    study: str
    noise: str
    level: float
    sizes: tuple[int, ...]
    replications: int
    default_replications: int  # The default estimator tunes itself each time, which costs most.
    pilots: int  # Data sets on which the constants are tuned, at each of three sizes.
    finest: float
    seed: int

    def draw(self, n: int, replication: int, pilot: bool = False) -> Draw:
        d = STUDIES[self.study].dimension(self.level, n)
        return Draw(self.study, self.noise, n, d, (self.seed, int(pilot), replication))

    def default_draws(self) -> list[Draw]:
        return [self.draw(n, each) for n in self.sizes for each in range(self.default_replications)]

    def pilot_draws(self) -> list[Draw]:
        sizes = dict.fromkeys((self.sizes[0], self.sizes[len(self.sizes) // 2], self.sizes[-1]))
        return [self.draw(n, pilot, pilot=True) for n in sizes for pilot in range(self.pilots)]


def curves(studies: list[str], full: bool, replications: int | None, seed: int) -> Iterator[Curve]:
    """List the curves of a run. `replications` replaces the mode's numbers for every estimator."""
    for study in studies:
        count = (_FULL_REPLICATIONS if full else _QUICK_REPLICATIONS)[study == "covariance"]
        counts = (replications or count, replications or (count if full else _QUICK_DEFAULT_FITS))
        pilots, finest = (4, 0.25) if full else (2, 0.5)
        if study == "covariance":  # Row norms concentrate, so the best threshold is a narrow dip.
            pilots, finest = 4 * pilots, 1 / 16
        for level, sizes in (_FULL_SIZES if full else _QUICK_SIZES)[study].items():
            for noise in STUDIES[study].noises:
                yield Curve(study, noise, level, sizes, *counts, pilots, finest, seed)
