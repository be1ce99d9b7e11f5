"""A worker's warnings reach the caller, and no other thread's warnings are touched."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from dask_cases import regression, uneven
from sklearn.model_selection import KFold

import tailshrink as ts
from tailshrink._warnings import warn


def test_a_fit_on_a_worker_process_warns_the_caller(client):
    X = regression(n=100)[0]
    X[:, 4] = np.nan
    for model in (ts.RobustCovariance(), ts.RobustMatrixCompletion(1.0, shrink="none")):
        with pytest.warns(UserWarning, match="Nothing is observed in column 4"):
            model.fit(uneven(X))


def test_another_thread_keeps_its_warnings_and_filters_during_a_fit():
    seen = []

    def meanwhile():
        warnings.filterwarnings("error", "Mine")
        with pytest.raises(UserWarning, match="Mine"):
            warn("Mine")
        seen.append(warnings.filters[0])

    class Interrupted(KFold):
        def split(self, *data, **named):
            with ThreadPoolExecutor() as other:
                other.submit(meanwhile).result()
            return super().split(*data, **named)

    ts.RobustLasso(cv=Interrupted(2), shrink="none").fit(*map(uneven, regression(n=100)))
    assert seen[0] in warnings.filters
