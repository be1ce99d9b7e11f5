"""Choosing the truncation and the structure on held-out rows.

A truncation is always judged under a regulariser, because the best of one depends on the other.
Each choice starts from a safe one, and leaves it only for one that is clearly better.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._selection.choice import choose
from .._selection.levels import CERTAIN, CLEAR, LIKELY
from .correlation import Scatter
from .search import ScoredSetting, Search
from .structures import APART, Structure, could_be_sparse, factor_counts, relation_count
from .truncations import Truncation
from .twins import Twins, decoupled, twin_groups

_BLEND_WEIGHTS = (0.0, 0.03, 0.1, 0.3, 0.6, 1.0)
# In units of sqrt(log(d) / n). The largest of the entries that are pure noise is near 2.
_THRESHOLDS = (np.inf, 2.8, 2.0, 1.4, 1.0, 0.7, 0.35, 0.0)
_USUAL_THRESHOLD = 2.0
_GRAPH_PENALTIES = 2.8 * 0.5 ** (np.arange(16) / 2)  # In the same units.


def usual_structure(kind: str | None, scatter: Scatter) -> Structure:
    """Return the setting of a kind of structure to use before, or without, validation."""
    if kind == "sparse":
        return Structure(kind, _USUAL_THRESHOLD)
    if kind == "graph":
        return Structure(kind, _USUAL_THRESHOLD / 2)
    if kind == "factor":
        return Structure(kind, _USUAL_THRESHOLD, factor_counts(scatter)[0])
    return Structure("blend")


def best_truncation(
    search: Search, truncations: list[Truncation], plain: Truncation | None, kind: str | None
) -> ScoredSetting:
    """Compare truncations under the usual structure of a kind; the first is the safe one.

    The plain methods, which shrink no more than `plain`, compete with them. Clipping cells or
    reweighting all rows can change what is estimated, so that takes the strongest evidence.
    """
    usual = usual_structure(kind, search.scatters(truncations[0])[0])
    truncations = list(dict.fromkeys([*truncations, plain or truncations[0]]))
    faithful: list[ScoredSetting] = []  # They distort relations no more than the safe one does.
    others: list[ScoredSetting] = []
    for truncation in truncations:
        plains = search.plain_structures(truncation).values() if truncation == plain else ()
        new = [search.trial(truncation, structure) for structure in (usual, *plains)]
        new = new if kind == "auto" else new[:1]
        is_faithful = truncation == plain or truncation.kind == truncations[0].kind
        (faithful if is_faithful else others).extend(new)
        leader = search.selected([search.selected(faithful, CLEAR), *others], CERTAIN)
        search.keep_only(leader.truncation)
    return leader


def best_structure(search: Search, truncation: Truncation, kind: str) -> Structure:
    """Choose the strength and factor count of a kind of structure, or of any if "auto"."""
    scatter, plain = search.scatters(truncation)[0], search.plain_structures(truncation)
    twins = () if kind == "graph" else _twins_worth_keeping(search, truncation)
    scatter = decoupled(scatter, twins) if twins else scatter
    winners: list[ScoredSetting] = []
    # Standard errors over held-out rows leave out the luck of the training rows, which is the
    # larger part when those are fewer than the columns.
    to_leave = CERTAIN if scatter.degrees < scatter.sd.size else CLEAR

    def with_twins(structures: Iterable[Structure]) -> Iterable[Structure]:
        return (replace(each, twins=twins) for each in structures) if twins else structures

    def best(structures: Iterable[Structure], caution: float) -> ScoredSetting:
        trials = [search.trial(truncation, each) for each in with_twins(structures)]
        return search.selected(trials, caution)

    def walked(path: Iterable[Structure]) -> list[Structure]:
        rival = search.selected(winners, 0) if winners else None
        return _walk(search, truncation, with_twins(path), rival)

    if kind in ("auto", "blend"):
        # Ledoit and Wolf's weight is the safe one: it grows where a few rows decide.
        safe = Structure("blend", plain["ledoit_wolf"].strength)
        winners.append(
            best([safe, *walked(Structure("blend", w) for w in _BLEND_WEIGHTS)], to_leave)
        )
    if kind in ("auto", "factor"):
        usual = best(
            (Structure("factor", _USUAL_THRESHOLD, k) for k in factor_counts(scatter)), CLEAR
        )
        winners.append(best(walked(replace(usual.structure, strength=t) for t in _THRESHOLDS), 0))
    if kind == "graph":
        winners.append(best(walked(Structure(kind, each) for each in _GRAPH_PENALTIES.tolist()), 0))
    sparse = [Structure("sparse", threshold) for threshold in _THRESHOLDS]
    if kind == "sparse":  # On data that are far from sparse, the loss has several valleys.
        winners.append(best(sparse, 0))
    elif kind == "auto" and could_be_sparse(scatter, _USUAL_THRESHOLD):
        winners.insert(1, best(walked(sparse), 0))  # Ahead of the factors, to win a tie with them.
    if kind == "auto" and (count := relation_count(scatter)):
        spared = [replace(each.structure, n_relations=count) for each in winners]
        winners = [
            each if new.kind == "sparse" else best([each.structure, new], 0)
            for each, new in zip(winners, spared, strict=True)
        ]
    # A kind of structure that the user asked for is never given up.
    trials = {f"{position}": each for position, each in enumerate(winners)}
    trials |= {
        name: search.trial(truncation, each) for name, each in plain.items() if kind == "auto"
    }
    losses = {name: each.losses for name, each in trials.items()}
    trivial = "diagonal" if kind == "auto" else "0"
    decision = choose(losses, search.sample, trivial, among=list(losses), caution=to_leave)
    return trials[decision.winner].structure


def _twins_worth_keeping(search: Search, truncation: Truncation) -> Twins:
    """Return the groups of near copies, if a blend is clearly better for setting them apart."""
    twins = twin_groups(search.scatters(truncation)[0], APART)
    if not twins:
        return twins
    safe = Structure("blend", search.plain_structures(truncation)["ledoit_wolf"].strength)
    trials = [search.trial(truncation, each) for each in (safe, replace(safe, twins=twins))]
    return search.selected(trials, CLEAR).structure.twins


def _walk(
    search: Search, truncation: Truncation, path: Iterable[Structure], rival: ScoredSetting | None
) -> list[Structure]:
    """Try structures in turn, until one is clearly worse than an earlier one.

    The walk also ends if there is a `rival` and, past the usual threshold, it is still far behind
    that or has stopped gaining. Lower thresholds cost the most to try.
    """
    trials, lead = [], search.sample.lead
    for structure in path:
        trials.append(latest := search.trial(truncation, structure))
        leader = search.selected(trials, 0)
        if leader is not latest and lead(leader.losses, latest.losses) > CLEAR:
            break
        if rival and structure.strength < _USUAL_THRESHOLD:
            is_gaining = lead(latest.losses, trials[-2].losses) > LIKELY
            if not is_gaining or lead(rival.losses, latest.losses) > CERTAIN:
                break
    return [trial.structure for trial in trials]
