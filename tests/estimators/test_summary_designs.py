"""Absorbed effects, clusters, lags and weights, against regressions that spell everything out."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple

import tailshrink as ts
from tailshrink._estimators import lasso_summary_lazy
from tailshrink._inference import absorbing

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FEATURES = ["a", "b"]


def panel(n=400, n_firms=20, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"firm": rng.integers(n_firms, size=n), "year": rng.integers(12, size=n)})
    level = rng.normal(size=n_firms)[data["firm"]] + rng.normal(size=12)[data["year"]]
    data[FEATURES] = rng.normal(size=(n, 2)) + level[:, None]
    data["y"] = 2 * level - data["a"] + 0.3 * rng.standard_t(3, n)
    return data.assign(shop=rng.integers(5, size=n), w=rng.lognormal(size=n))


def summary(data, kind=None, features=FEATURES, method="least_squares", **design):
    model = ts.RobustLasso(0.05, shrink="none", weight_kind=kind).fit(data[features], data["y"])
    design = {k: data[v] if isinstance(v, str | list) else v for k, v in design.items()}
    return model.summary(data[features], data["y"], method=method, **design)


def spelled_out(data, effects=()):
    levels = [pd.get_dummies(data[name], prefix=name, drop_first=True) for name in effects]
    return pd.concat([data[FEATURES], *levels], axis=1).assign(one=1).astype(float)


def jackknife(data, clusters, effects=()):
    def slopes(rows):
        A, root = spelled_out(data, effects)[rows].to_numpy(), np.sqrt(data["w"][rows].to_numpy())
        return np.linalg.lstsq(A * root[:, None], data["y"][rows] * root, rcond=1e-10)[0][:2]

    moves = np.array([slopes(clusters != c) for c in set(clusters)]) - slopes(clusters == clusters)
    return moves.T @ moves


EFFECTS = pytest.mark.parametrize(
    "effects", [["firm"], ["year"], ["firm", "year", "shop"]], ids=str
)


@EFFECTS
def test_absorbed_effects_are_a_column_for_each_level(effects):
    table = summary(data := panel(), absorb=effects, sample_weight="w")
    oracle = sm.WLS(data["y"], spelled_out(data, effects), data["w"]).fit(cov_type="HC3")
    assert_allclose(table["estimate"], oracle.params[FEATURES], rtol=1e-9)
    assert_allclose(table["std_error"], oracle.bse[FEATURES], rtol=1e-8)


@EFFECTS
@pytest.mark.parametrize("n", [400, 1600])
def test_clustered_errors_under_effects_are_those_of_leaving_each_cluster_out(effects, n):
    table = summary(data := panel(n), absorb=effects, groups="firm", sample_weight="w")
    assert_allclose(table.attrs["covariance"], jackknife(data, data["firm"], effects), rtol=1e-7)


def test_dimensions_too_large_to_write_out_change_the_errors_little(monkeypatch):
    designs = [{"absorb": ["firm", "year"]}, {"absorb": ["firm", "year"], "groups": "firm"}]
    exact = [summary(panel(), **each) for each in designs]
    monkeypatch.setattr(absorbing, "_MOST_EXPLICIT", 0)
    for design, expected in zip(designs, exact, strict=True):
        assert_allclose(summary(panel(), **design)["std_error"], expected["std_error"], rtol=0.03)


def test_thinly_linked_effects_are_still_taken_out():
    data = panel(600).assign(firm=np.arange(600) // 4, year=(np.arange(600) + 2) // 4)
    oracle = sm.OLS(data["y"], spelled_out(data, ["firm", "year"])).fit()
    table = summary(data, absorb=["firm", "year"])
    assert_allclose(table["estimate"], oracle.params[FEATURES], rtol=1e-8)


def test_singletons_are_dropped_until_none_is_left_and_counted():
    data = panel()
    data.loc[0, ["firm", "year"]] = data.loc[1, "year"] = 99
    table = summary(data, absorb=["firm", "year"])
    assert (table.attrs["n_singletons"], table.attrs["n_rows"]) == (2, 398)
    assert_allclose(table, summary(data[2:], absorb=["firm", "year"]))


def test_a_term_that_the_effects_explain_is_named():
    data = panel().assign(age=lambda data: 0.1 * data["year"] - 0.7 * data["firm"])
    with pytest.warns(UserWarning, match="between the absorbed effects.*'age'"):
        table = summary(data, features=[*FEATURES, "age"], absorb=["firm", "year"])
    assert table.loc["age"].isna().all()
    assert_allclose(table[:2], summary(data, absorb=["firm", "year"]))


def test_hubers_fit_absorbs_too():
    data = panel(2000)
    oracle = sm.RLM(data["y"], spelled_out(data, ["firm", "year"])).fit()
    table = summary(data, method="huber", absorb=["firm", "year"])
    assert_allclose(table["estimate"], oracle.params[FEATURES], atol=1e-3)
    assert_allclose(table["std_error"], oracle.bse[FEATURES], rtol=0.1)


def test_rows_with_gaps_are_left_out_under_effects():
    data = panel()
    data.loc[:9, "a"] = np.nan
    with pytest.warns(UserWarning, match="10 in all"):
        assert_allclose(summary(data, absorb="firm"), summary(data[10:], absorb="firm"))


def test_two_way_errors_add_each_way_and_take_away_their_cells():
    data = panel()
    data["y"] += np.sin(data["firm"]) * data["a"] + np.cos(3 * data["year"]) * data["b"]
    table = summary(data, groups=["firm", "year"], sample_weight="w")
    ways = [jackknife(data, c) for c in (data["firm"], data["year"], data["firm"] * 12 + data.year)]
    variances = np.max([np.diag(each) for each in (ways[0] + ways[1] - ways[2], *ways[:2])], axis=0)
    assert_allclose(table["std_error"][1:], np.sqrt(variances), rtol=1e-6)
    assert table["df"].max() <= 11


def test_clusters_that_are_forgotten_missing_or_few_are_spoken_of(tmp_path):
    data = panel()
    model = ts.RobustLasso(0.05).fit(X := data[FEATURES], y := data["y"], groups=data["firm"])
    ts.save(model, tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="Pass groups here too"):
        ts.load(tmp_path / "model.zip").summary(X, y)
    with pytest.warns(UserWarning, match="no label for 30"):
        table = model.summary(X, y, groups=data["firm"].mask(data.index < 30))
    assert_allclose(table, model.summary(X[30:], y[30:], groups=data["firm"][30:]))
    with pytest.warns(UserWarning, match="only 5 clusters"):
        assert model.summary(X, y, groups=data["shop"])["df"].max() <= 4


def series(n=300):
    a, b, noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(3, n)))
    return pd.DataFrame({"a": a, "b": b, "y": a + noise})


def test_lags_give_newey_and_wests_errors_on_the_residuals_of_hc3():
    data = series()
    oracle = sm.OLS(data["y"], A := spelled_out(data)).fit()
    left_out = oracle.resid / (1 - oracle.get_influence().hat_matrix_diag)
    expected = S_hac_simple(np.linalg.pinv(A).T * left_out.to_numpy()[:, None], 7)
    table = summary(data, lags=7)
    assert_allclose(table.attrs["covariance"].iloc[1:, 1:], expected[:2, :2])
    usual = oracle.get_robustcov_results("HAC", maxlags=7).bse[:2]
    assert_allclose(table["std_error"][1:], usual, rtol=0.04)


def test_dates_in_order_turn_lags_on_aloud_and_say_which_rows_are_near():
    days = pd.date_range("2000", periods=300)
    with pytest.warns(UserWarning, match="Newey and West"):
        table = summary(data := series().set_axis(days))
    assert_allclose(table, summary(series(), lags=table.attrs["lags"]))
    assert_allclose(summary(data, lags=0), summary(series()))
    assert_allclose(summary(data.sample(frac=1, random_state=0), lags=5), summary(data, lags=5))
    with pytest.warns(UserWarning, match="panel"):
        summary(series().set_axis(pd.MultiIndex.from_product([list("abc"), days[:100]])))


@pytest.mark.parametrize("spelled", ["%Y-%m-%d", "%d/%m/%Y"])
def test_dates_in_a_column_of_text_count_as_parsed_ones_do(spelled):
    days, data = pd.date_range("2000", periods=300), series()

    def table(dates):
        X = data.drop(columns="y").assign(date=dates)
        with pytest.warns(UserWarning, match="not predictors"):
            model = ts.RobustLasso(0.1).fit(X, data["y"])
        with pytest.warns(UserWarning, match="Newey and West"):
            return model.summary(X, data["y"])

    assert table(days.strftime(spelled)).attrs["lags"] == table(days).attrs["lags"] > 0


@pytest.mark.parametrize("design", [{}, {"groups": "firm"}, {"absorb": "year"}], ids=str)
def test_frequency_weights_are_repeated_rows(design):
    data = panel(100).assign(w=np.arange(100) % 30)
    repeated = summary(data.loc[data.index.repeat(data["w"])], **design)
    assert_allclose(summary(data, "frequency", sample_weight="w", **design), repeated)


def test_the_kind_of_whole_weights_is_asked_for():
    data = panel().assign(w=np.arange(400) % 9 + 1, scaled=lambda data: 1.001 * data["w"])
    assert_allclose(
        summary(data, "sampling", sample_weight="w"), summary(data, sample_weight="scaled")
    )
    with pytest.warns(UserWarning, match="taken as counts"):
        summary(data, sample_weight="w")
    with pytest.raises(ValueError, match="whole weights"):
        summary(data, "frequency", sample_weight="scaled")
    with pytest.warns(UserWarning, match="taken as a survey's"):
        ts.RobustLasso().fit(data[FEATURES], data["y"], 100 * data["w"])


def test_a_tally_is_fitted_as_its_rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"a": rng.integers(2, size=5000), "b": rng.integers(3, size=5000)})
    rows["y"] = rng.binomial(4, 0.4 + 0.05 * rows["a"])
    tally = rows.value_counts().reset_index()
    model = ts.RobustLasso(weight_kind="frequency").fit(tally[FEATURES], tally["y"], tally["count"])
    assert_allclose(model.coef_, ts.RobustLasso().fit(rows[FEATURES], rows["y"]).coef_, atol=1e-3)


DESIGNS = [
    {},
    {"sample_weight": "w"},
    {"sample_weight": "count"},
    {"groups": "firm", "sample_weight": "w"},
    {"groups": ["firm", "year"]},
    {"groups": "year", "absorb": ["year", "shop"], "sample_weight": "count"},
    {"absorb": "firm"},
    {"lags": 3},
]


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@pytest.mark.parametrize("gathered_cells", [0, 10**6])
def test_dask_gives_the_table_of_memory(design, gathered_cells, monkeypatch):
    monkeypatch.setattr(lasso_summary_lazy, "GATHERED_CELLS", gathered_cells)
    data = panel(3000).assign(count=np.arange(3000) % 4, firm=lambda d: "f" + d["firm"].astype(str))
    data["kind"], features = np.resize(list("xxyz"), 3000), [*FEATURES, "kind"]
    lazy, kind = (
        dd.from_pandas(data, npartitions=3),
        "frequency" if "count" in str(design) else None,
    )
    lazy = lazy.map_partitions(lambda part: part[(part.index < 1000) | (part.index >= 2000)])
    expected = summary(data.drop(range(1000, 2000)), kind, features, **design)
    table = summary(lazy, kind, features, **design)
    assert_allclose(table, expected, rtol=1e-6, atol=1e-12)
    assert table.attrs["n_rows"] == expected.attrs["n_rows"]
