"""Clocks, calendars, seasons and sizes along time."""

import numpy as np
import pandas as pd
import pytest

import tailshrink as ts
from tailshrink._completion.time import fitting
from tailshrink._table.time_order import TimeOrder, heading_times, timeline_of_index

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def few_folds(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_FOLDS", 2)


def completion(time="smooth", **parameters):
    model = ts.RobustMatrixCompletion(1.0, shrink="residual", tau=3.0, time=time, **parameters)
    return model.set_output(transform="pandas")


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def test_a_day_and_a_week_at_once():
    hours, rng = pd.date_range("2025-03-03", periods=24 * 7 * 6, freq="h"), np.random.default_rng(0)
    usual = (50 + 30 * np.cos(hours.hour / 24 * 2 * np.pi)) * np.where(
        hours.day_of_week < 5, 1, 0.3
    )
    load = pd.DataFrame({"load": usual + rng.normal(size=len(hours))}, hours)
    lost = np.isin(np.arange(len(hours)) // 24, [11, 12, 27, 28])
    filled = completion().fit_transform(load.mask(lost[:, None]))
    assert rms((filled - load)[lost]) < 1.5


def test_a_stated_season_spans_a_lost_year():
    season = np.resize([5.0, 9, 30, 12], 20) + 0.1 * np.random.default_rng(0).normal(size=20)
    lost = (np.arange(20) >= 6) & (np.arange(20) < 14)
    filled = completion(period=4).fit_transform(pd.DataFrame({"x": season}).mask(lost[:, None]))
    assert rms((filled["x"] - season)[lost]) < 1


@pytest.mark.parametrize("form", ["zoned", "naive", "text"])
def test_the_season_follows_the_local_clock_through_a_repeated_hour(form):
    zoned = pd.date_range("2024-10-27", periods=48 * 14, freq="30min", tz="America/Chicago")
    index = {"zoned": zoned, "naive": zoned.tz_localize(None), "text": zoned.astype(str)}[form]
    rng = np.random.default_rng(0)
    load = rng.normal(0, 5, 48)[2 * zoned.hour + zoned.minute // 30] + rng.normal(
        0, 0.1, len(zoned)
    )
    gaps = (rng.random(len(zoned)) < 0.1) | zoned.tz_localize(None).duplicated()
    seen = pd.DataFrame({"load": np.where(gaps, np.nan, load)}, index)
    assert rms((completion(period=48).fit_transform(seen)["load"] - load)[gaps]) < 0.2


def test_other_repeats_are_still_faults_and_a_machine_keeps_its_own_time():
    hours = pd.date_range("2024-01-01", periods=100, freq="h")
    with pytest.raises(ValueError, match="repeats"):
        timeline_of_index(hours.append(hours[[10, 50]]).sort_values())
    readings = pd.date_range("2024-03-20", periods=80, freq="6h", tz="UTC").tz_convert(
        "Europe/Rome"
    )
    assert set(timeline_of_index(readings).spacings()) == {6 * 3600}


def test_newest_first_is_the_same_series_and_its_past_is_below():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=60)
    seen = pd.DataFrame(rng.normal(size=(60, 2)).cumsum(axis=0), days, ["a", "b"])
    seen = seen.mask(rng.random(seen.shape) < [[0.15]] * (np.arange(60) > 0)[:, None])
    model = completion("past").fit(seen[::-1])
    pd.testing.assert_frame_equal(model.transform(seen[::-1])[::-1], model.transform(seen))
    pd.testing.assert_frame_equal(model.transform(seen[29::-1]), model.transform(seen[::-1])[30:])
    with pytest.warns(UserWarning, match="runs backwards"):
        model.transform(seen.reset_index(drop=True)[::-1])


def test_a_halflife_counts_back_from_the_newest_date():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=200)
    returns = pd.DataFrame(rng.normal(size=(200, 2)) * np.repeat([[1], [5]], 100, axis=0), days)
    model = ts.RobustCovariance(shrink="none", structure=None, halflife=10)
    expected = model.fit(returns).covariance_
    assert expected[0, 0] > 10
    np.testing.assert_allclose(model.fit(returns[::-1]).covariance_, expected)
    as_read = returns.add_prefix("x").assign(date=days.astype(str))[::-1].reset_index(drop=True)
    with pytest.warns(UserWarning, match="date"):
        np.testing.assert_allclose(model.fit(as_read).covariance_, expected)
    with pytest.warns(UserWarning, match="not in the order of their dates"):
        model.fit(returns.sample(frac=1, random_state=0))


@pytest.mark.parametrize("spelled", ["%B", "%b", "M%m"])
def test_a_year_beside_a_month_in_words(spelled):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    frame = pd.DataFrame({"yyyy": months.year, "Month": months.strftime(spelled)})
    expected = timeline_of_index(months).times
    np.testing.assert_array_equal(TimeOrder.found(frame, None, [*frame]).timeline.times, expected)
    np.testing.assert_array_equal(
        timeline_of_index(pd.MultiIndex.from_frame(frame)).times, expected
    )


def test_headings_are_times_only_if_they_are_one_series():
    found = heading_times(pd.Index(["code", "gdp_2001", "gdp_1990"]))
    np.testing.assert_array_equal(found, [np.nan, 2001, 1990])
    assert np.diff(heading_times(pd.Index(["2024-01-01", "2024-01-03"]))) == 2 * 86_400
    for others in (["gdp_2001", "pop_2002"], [0, 1, 2], ["a", "b"]):
        assert heading_times(pd.Index(others)) is None


def test_a_quiet_time_is_filled_and_bounded_on_its_own_scale():
    rng = np.random.default_rng(1)
    sales = np.r_[rng.lognormal(9, 0.5, 50), 2 + rng.random(70)]
    gaps = (rng.random(120) < 0.15) & (np.abs(np.arange(120) - 50) > 4)
    seen, model = pd.DataFrame({"sales": np.where(gaps, np.nan, sales)}), completion()
    filled, (low, high) = model.fit_transform(seen), model.transform_interval(seen)
    assert filled["sales"][50:].between(1.5, 3.5).all()
    assert np.median((high - low)[50:][gaps[50:]]) < 5


@pytest.mark.parametrize("time", ["smooth", "past"])
def test_a_panel_is_found_in_text_columns_and_each_unit_keeps_its_size(time):
    rng = np.random.default_rng(0)
    sizes = np.repeat(10.0 ** np.arange(12), 15)
    paths = (rng.choice([-1, 1], (12, 1)) + 0.05 * rng.normal(size=(12, 15)).cumsum(axis=1)).ravel()
    full = pd.DataFrame({"value": sizes * paths, "latitude": np.repeat(rng.normal(size=12), 15)})
    gaps = (rng.random(full.shape) < 0.2) & (np.arange(180) % 15 > 0)[:, None]
    names = {"country": np.repeat([*"abcd"], 45), "item": np.tile(np.repeat([*"xyz"], 15), 4)}
    seen = full.mask(gaps).assign(**names, year=np.tile(np.arange(2000, 2015), 12))
    filled = completion(time).fit_transform(seen)
    assert ((filled["value"] - full["value"]).abs() / sizes).max() < 0.3
    np.testing.assert_array_equal(filled["latitude"], full["latitude"])
