"""The splitters that a saved `cv` may be: a fixed list, each rebuilt from its arguments."""

from inspect import signature
from typing import Any

from sklearn import model_selection

SPLITTERS: dict[str, type] = {
    splitter.__name__: splitter
    for splitter in (
        model_selection.GroupKFold,
        model_selection.GroupShuffleSplit,
        model_selection.KFold,
        model_selection.LeaveOneGroupOut,
        model_selection.LeaveOneOut,
        model_selection.LeavePGroupsOut,
        model_selection.LeavePOut,
        model_selection.PredefinedSplit,
        model_selection.RepeatedKFold,
        model_selection.RepeatedStratifiedKFold,
        model_selection.ShuffleSplit,
        model_selection.StratifiedGroupKFold,
        model_selection.StratifiedKFold,
        model_selection.StratifiedShuffleSplit,
        model_selection.TimeSeriesSplit,
    )
}


def splitter_arguments(splitter: Any) -> dict[str, Any]:
    """Return the arguments that differ from the defaults; an older scikit-learn may lack others."""
    arguments = {}
    for name, parameter in signature(type(splitter)).parameters.items():
        if name == "n_splits" and hasattr(splitter, "n_repeats"):  # It keeps no such attribute.
            value = splitter.get_n_splits() // splitter.n_repeats
        else:
            value = getattr(splitter, name)
        if value is not parameter.default:
            arguments[name] = value
    return arguments
