"""Choosing the kind of shrinkage, its thresholds and alpha.

The search starts from a threshold so large that the fit estimates the mean, and lowers it while
the held-out residuals promise a less noisy fit. A small threshold estimates something like a
median, so it is kept only while no larger one predicts the mean clearly better.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from .._progress import report
from .._shrinkage.summaries import median, robust_scale
from .._threads import borrowed_threads
from .._types import Array
from .path_search import Candidate, PathSearch, Trial
from .problem import PLAIN, Choice, Problem, Shrinkage
from .scoring import Scorer, efficient_tau, flattened, large_tau

_MOST_DESCENTS = 4
_LEAST_TAU = 3e-3  # In scales of the response. Noise-free data would otherwise descend for ever.
_WORTHWHILE_GAIN = 1.12  # In variance.
_UNVALIDATED_ALPHA = 0.1  # Of the largest alpha, when there are too few rows to hold any out.


@dataclass(frozen=True)
class Request:
    """The user's parameters; "auto" marks what is to be chosen."""

    alpha: float | str = "auto"
    shrink: str = "auto"
    tau: float | str = "auto"
    tau_x: float | str = "auto"
    cv_rule: str = "min"
    n_jobs: int | None = None
    verbose: int = 0

    @classmethod
    def of(cls, estimator: object) -> "Request":
        """Read the parameters of an estimator, which need not have them all."""
        names = [each.name for each in fields(cls) if hasattr(estimator, each.name)]
        return cls(**{name: getattr(estimator, name) for name in names})


def tune(problem: Problem, request: Request) -> Choice:
    """Settle every "auto" in `request`. Folds are built only if something needs validating."""
    if request.shrink == "none":
        request = replace(request, tau=np.inf, tau_x=np.inf)
    with borrowed_threads():
        return _Tuner(problem, request).choose()


class _Tuner:
    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request = problem, request
        self.alpha, self.tau, tau_x = (
            None if isinstance(value, str) else float(value)
            for value in (request.alpha, request.tau, request.tau_x)
        )
        # tau_x to start from, and another to challenge it with.
        self.tau_x, self.other_tau_x = np.inf if tau_x is None else tau_x, np.inf
        if tau_x is None:
            suggested, needed = problem.design_tau()
            self.tau_x, self.other_tau_x = (suggested, np.inf) if needed else (np.inf, suggested)
        # A numeric alpha or tau asks for that problem's own intercept.
        self.recentres = problem.fit_intercept and self.alpha is None and self.tau is None
        self.width = problem.response.size // len(problem.response)

    def choose(self) -> Choice:
        kind_known = self.request.shrink != "auto" or self.tau == np.inf
        if kind_known and None not in (self.alpha, self.tau) and np.isinf(self.other_tau_x):
            return self._unvalidated()
        problem = self.problem
        self.response_tau = large_tau(problem.response, problem.counts, problem.tail_count)
        folds = problem.held_out_weights()
        if not folds or np.isinf(self.response_tau):
            return self._unvalidated()
        self.scale = robust_scale(*flattened(problem.response, problem.counts))
        self.least_tau = _LEAST_TAU * self.scale
        self.scorer = Scorer(
            np.concatenate(folds), self.response_tau, 3 * self.response_tau, self.scale
        )
        self.search = PathSearch(
            problem,
            len(folds),
            self.alpha,
            self.scorer,
            self.request.n_jobs,
            self.request.cv_rule == "1se",
        )
        self.searched: dict[Shrinkage, Candidate] = {}
        winner = self._best_response_shrinkage()
        if np.isfinite(self.other_tau_x) and self._design_shrinkage_helps(winner):
            self.tau_x = self.other_tau_x
            winner = self._best_response_shrinkage(known_good=winner.shrinkage.tau)
        mean_tau = self._mean_tau(winner)
        if self.request.cv_rule == "1se":
            winner = self.search.simplest_within_one_error(winner)
        held_out = np.split(winner.residuals, np.cumsum([len(fold) for fold in folds])[:-1])
        trial = winner.trial
        table = trial_table(self.search.trials, trial)
        return Choice(trial.shrinkage, trial.alpha, trial.refit, mean_tau, table, held_out)

    def _unvalidated(self) -> Choice:
        shrinkage = self._start()
        alpha = self.alpha
        if alpha is None:
            alpha = _UNVALIDATED_ALPHA * self.problem.largest_alpha(shrinkage) or 1.0
        return Choice(shrinkage, alpha, PLAIN, np.inf, trial_table([], None), [])

    def _start(self) -> Shrinkage:
        """Return the user's shrinkage or, where that is open, the gentlest that is safe."""
        kind, tau = self.request.shrink, self.tau
        if tau is None:
            tau = self._data_tau() if kind == "data" else self.response_tau
            if kind == "auto" and np.abs(self.problem.response).max() <= tau:
                tau = np.inf
        if kind == "auto":
            untouched = "none" if np.isinf(self.tau_x) else "data"
            kind = untouched if np.isinf(tau) else "residual"
        return Shrinkage(kind, tau, self.tau_x)

    def _data_tau(self) -> float:
        sizes = self.problem.data_sizes(self.tau_x)
        return large_tau(sizes, self.problem.counts, self.problem.tail_count / self.width)

    def _try(self, shrinkage: Shrinkage) -> Candidate:
        if shrinkage not in self.searched:
            setting = (
                f"shrink={shrinkage.kind}, tau={shrinkage.tau:.3g}, tau_x={shrinkage.tau_x:.3g}"
            )
            report(f"validating {setting}", self.request.verbose)
            self.searched[shrinkage] = self.search.best(shrinkage)
        return self.searched[shrinkage]

    def _best_response_shrinkage(self, known_good: float = np.inf) -> Candidate:
        start = self._try(self._start())
        if self.tau is not None:
            if self.request.shrink != "auto" or np.isinf(self.tau):
                return start
            rival = self._try(replace(start.shrinkage, kind="data"))
            return rival if self._beats(rival, start) else start
        if self.request.shrink == "data":
            return self._best_data_shrinkage(start)
        ladder = [start]
        if known_good < start.shrinkage.tau:
            ladder.append(self._try(Shrinkage("residual", known_good, self.tau_x)))
        return self._unbiased(self._descend(ladder))

    def _best_data_shrinkage(self, start: Candidate) -> Candidate:
        sizes = self.problem.data_sizes(self.tau_x)
        top, bottom = start.shrinkage.tau, 2 * median(sizes, self.problem.counts)
        if not 0 < bottom < top < np.inf:
            return start
        taus = np.geomspace(top, bottom, int(min(6, 2 + np.log2(top / bottom))))[1:]
        candidates = [start, *(self._try(replace(start.shrinkage, tau=float(t))) for t in taus)]
        return self._lowest(candidates, self._mean_judge(candidates[-1]))

    def _descend(self, ladder: list[Candidate]) -> list[Candidate]:
        """Lower tau while that helps. Better fits have smaller residuals, which lower it again."""
        start, by_chance = ladder[0], np.exp(2 / np.sqrt(self.scorer.weights.sum() * self.width))
        for _ in range(_MOST_DESCENTS):
            last = ladder[-1]
            tau, gain = self._efficient(last, last.shrinkage.tau)
            promising = gain > _WORTHWHILE_GAIN * by_chance
            if not promising and last is start and start.shrinkage.kind == "residual":
                # A wild row with leverage can bend the fit and leave the residuals looking light.
                tau = min(tau, self._large(start, self.problem.tail_count))
                promising = tau < start.shrinkage.tau / 3
            if not promising or tau > last.shrinkage.tau / 1.5:
                break
            # Many gross values wreck the first fit, whose residuals then overstate the noise.
            tau = min(tau, 3 * self.scale)
            rung = self._try(Shrinkage("residual", tau, self.tau_x))
            if self.scorer.at(tau, self.recentres).lead(rung.residuals, last.residuals) <= 0:
                break
            ladder.append(rung)
        return ladder

    def _unbiased(self, ladder: list[Candidate]) -> Candidate:
        """Return the lowest rung, unless a larger threshold shows that it misses the mean."""
        *rivals, lowest = ladder
        if not rivals:
            return lowest
        judge = self._mean_judge(lowest)
        if self._tails_are_signal(ladder[0], lowest):
            return self._gentlest_unless_beaten(ladder)
        above_all_rungs = judge.tau > 2 * ladder[1].shrinkage.tau
        if above_all_rungs and judge.tau < self.response_tau / 2:
            rivals.append(self._try(Shrinkage("residual", judge.tau, self.tau_x)))
        # The more variance the small threshold saves, the more evidence it takes to give it up.
        # Up to a twofold saving it takes none, and from twentyfold three standard errors.
        gain = self._efficient(lowest, judge.tau)[1]
        evidence = float(np.interp(np.log(gain), np.log([2, 20]), [0, 3]))
        counts = self.problem.counts
        if np.average(self.problem.response == 0, axis=0, weights=counts).mean() > 0.3:
            evidence = 0.0  # Ties, as in counts and labels, only make the median look precise.
        if all(judge.lead(rival.residuals, lowest.residuals) <= evidence for rival in rivals):
            return lowest
        if judge.tau > 4 * lowest.shrinkage.tau:
            between = float(np.sqrt(judge.tau * lowest.shrinkage.tau))
            rivals.append(self._try(Shrinkage("residual", between, self.tau_x)))
        if self.request.shrink == "auto" and ladder[0].shrinkage.kind == "residual":
            rivals.append(self._try(Shrinkage("data", self._data_tau(), self.tau_x)))
        return self._lowest([*rivals, lowest], judge)

    def _tails_are_signal(self, gentle: Candidate, firm: Candidate) -> bool:
        """Say whether the largest residuals sit in the very rows where the two fits differ most.

        Noise falls on any row alike. When it does not, as when cities dwarf towns, the extreme
        rows hold what there is to predict, and they are too few for a test to speak up for them.
        """
        weights, judge = self.scorer.weights, self._mean_judge(firm)
        unexplained = np.average(self.scorer.losses(gentle.residuals), weights=weights)
        in_all = np.average(self.scorer.losses(self.problem.response), weights=self.problem.counts)
        if unexplained > 0.6 * in_all:  # Tails that no fit predicts are noise.
            return False
        apart = np.abs(gentle.residuals - firm.residuals).reshape(weights.size, -1).sum(axis=1)
        order = np.argsort(apart)
        furthest = order[np.cumsum(weights[order]) > 0.9 * weights.sum()]
        losses = np.minimum(judge.losses(firm.residuals), judge.tau**2 / 2)
        total, held = weights @ losses, weights[furthest] @ losses[furthest]
        by_chance = 0.1 * total + 3 * np.sqrt(0.1 * 0.9 * weights @ losses**2)
        return bool(held > max(0.33 * total, by_chance))

    def _gentlest_unless_beaten(self, ladder: list[Candidate]) -> Candidate:
        best = self._lowest(ladder, self.scorer)
        return best if self.scorer.lead(best.residuals, ladder[0].residuals) > 2 else ladder[0]

    def _design_shrinkage_helps(self, holder: Candidate) -> bool:
        kind = "data" if holder.shrinkage.kind == "none" else holder.shrinkage.kind
        return self._beats(
            self._try(Shrinkage(kind, holder.shrinkage.tau, self.other_tau_x)), holder
        )

    def _beats(self, rival: Candidate, holder: Candidate) -> bool:
        """Say whether `rival` is clearly better on typical rows and no worse for the mean."""
        typical = self.scorer.at(self._efficient(holder, np.inf)[0], self.recentres)
        pair = rival.residuals, holder.residuals
        on_typical, on_mean = typical.lead(*pair), self._mean_judge(holder).lead(*pair)
        if self._tails_are_signal(rival, holder):
            return on_typical > 1 and self.scorer.lead(*pair) > 2
        # Clipping data misleads on the rare far-out rows, which validation has too few of.
        return (on_typical > 3 and on_mean > -1) or (on_typical > 1 and on_mean > 2)

    def _efficient(self, candidate: Candidate, current: float) -> tuple[float, float]:
        return efficient_tau(
            candidate.residuals, self.scorer.weights, current, self.response_tau, self.least_tau
        )

    def _mean_judge(self, candidate: Candidate) -> Scorer:
        """Return the loss, the same for every rival, whose best predictor is the mean."""
        return self.scorer.at(self._large(candidate, self.problem.tail_count), self.recentres)

    def _mean_tau(self, winner: Candidate) -> float:
        if not self.recentres or np.isinf(winner.shrinkage.tau):
            return np.inf
        tau = self._large(winner, self.width * np.log(max(self.scorer.weights.sum(), 8.0)))
        return tau if tau > winner.shrinkage.tau else np.inf

    def _large(self, candidate: Candidate, tail_count: float) -> float:
        """Return `large_tau` of the held-out residuals, rounded up to the grid of thresholds."""
        tau = max(large_tau(candidate.residuals, self.scorer.weights, tail_count), self.least_tau)
        steps = min(np.ceil(2 * np.log2(tau / self.response_tau)), 8)
        return float(self.response_tau * 2 ** (steps / 2))

    @staticmethod
    def _lowest(candidates: list[Candidate], judge: Scorer) -> Candidate:
        return min(candidates, key=lambda each: judge.weights @ judge.losses(each.residuals))


def trial_table(trials: list[Trial], chosen: Trial | None) -> dict[str, Array]:
    """Build `cv_results_`."""
    return {
        "shrink": np.array([trial.shrinkage.kind for trial in trials], dtype=str),
        "tau": np.array([trial.shrinkage.tau for trial in trials]),
        "tau_x": np.array([trial.shrinkage.tau_x for trial in trials]),
        "alpha": np.array([trial.alpha for trial in trials]),
        "refit": np.array([trial.refit for trial in trials], dtype=str),
        "mean_loss": np.array([trial.mean_loss for trial in trials]),
        "std_error": np.array([trial.std_error for trial in trials]),
        "chosen": np.array([trial is chosen for trial in trials], dtype=bool),
    }
