import numpy as np
import pandas as pd
import pytest
from completion_cases import ratings, with_gaps

from tailshrink import RobustMatrixCompletion


@pytest.fixture(scope="module")
def amounts():
    rng = np.random.default_rng(0)
    full = np.exp(
        rng.normal(size=(40, 1)) + rng.normal(size=(40, 2)) @ rng.normal(size=(2, 50)) / 2
    )
    return pd.DataFrame(with_gaps(full, rng, 0.5)).add_prefix("c")


def test_a_column_with_no_negatives_gets_none(amounts):
    assert RobustMatrixCompletion(bounds=None).fit_transform(amounts).min() < 0
    model = RobustMatrixCompletion().fit(amounts)
    results = model.transform(amounts), model.denoise(amounts), *model.transform_interval(amounts)
    assert min(each.min() for each in results) == 0


def test_ratings_stay_within_their_scale():
    cells = np.indices((61, 31)).reshape(2, -1)  # The last ids were never seen.
    free, bounded = (
        RobustMatrixCompletion(bounds=each).fit_entries(*ratings()).predict_entries(*cells)
        for each in (None, "auto")
    )
    assert free.max() > 5
    np.testing.assert_allclose(bounded, free.clip(1, 5))


def test_a_numeric_alpha_is_bounded_only_on_request(amounts):
    free, bounded = (
        RobustMatrixCompletion(2.0, shrink="none", **each).fit_transform(amounts)
        for each in ({}, {"bounds": (0, None)})
    )
    assert free.min() < 0
    np.testing.assert_allclose(bounded, free.clip(0))


def test_stated_bounds_go_by_name_or_position_and_spare_what_was_observed(amounts):
    bounds = {"c0": (1, 2), 1: (None, 0.5), "c2": None}
    filled = pd.DataFrame(RobustMatrixCompletion(bounds=bounds).fit_transform(amounts))
    gaps = amounts.isna().to_numpy()
    fills = filled.where(gaps)
    assert (fills[0].min(), fills[0].max(), fills[1].max()) == (1, 2, 0.5)
    assert fills.loc[:, 3:].min(axis=None) > 0
    np.testing.assert_array_equal(filled.to_numpy()[~gaps], amounts.to_numpy()[~gaps])


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ("positive", "must be"),
        (3, "must be"),
        ((1, 2, 3), "must be"),
        ((2, 1), "no possible value"),
        ((np.nan, 1), "no possible value"),
        ({"c0": "ab"}, "c0"),
        ({"nowhere": (0, 1)}, "nowhere"),
    ],
)
def test_bad_bounds_are_named(bounds, words, amounts):
    with pytest.raises((TypeError, ValueError), match=words):
        RobustMatrixCompletion(bounds=bounds).fit(amounts)


@pytest.mark.parametrize("seed", range(3))
def test_flags_beside_amounts_keep_their_own_unit_with_three_values_a_column(seed):
    rng = np.random.default_rng(seed)
    flags, amounts = rng.integers(0, 2, (18, 48)), rng.lognormal(4.5, 0.4, (18, 18))
    table = np.hstack([flags, amounts])
    table[np.arange(18)[:, None] % 6 != np.arange(66) % 6] = np.nan
    filled = RobustMatrixCompletion().fit_transform(table)
    assert set(np.rint(filled[:, :48]).flat) == {0, 1}
    always_yes = np.nanmin(table, axis=0) == 1
    assert always_yes.any()
    assert (filled[:, always_yes] == 1).all()
    assert filled[:, 48:].min() > 10


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sign_that_overrules_a_tight_relation_is_pointed_out(sign, recwarn):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"celsius": rng.uniform(1, 30, 150)})
    table["fahrenheit"] = 1.8 * table["celsius"] + 32 + rng.normal(0, 0.3, 150)
    table.loc[150], table.loc[151] = [np.nan, 33], [np.nan, 14]
    model = RobustMatrixCompletion().fit(table := sign * table)
    model.transform(table[:-1])
    free = RobustMatrixCompletion(bounds={"celsius": (-np.inf, np.inf)}).fit_transform(table)
    assert free[-1, 0] == pytest.approx(-10 * sign, abs=0.5)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="'celsius' keep the sign"):
        model.transform(table)
