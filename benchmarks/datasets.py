"""The real data sets, as arrays. Each loader takes the folder that holds the files."""

import numpy as np
import pandas as pd


def fred_md(folder):
    """Return FRED-MD made stationary by its own transform codes, with NaN for gaps."""
    raw = pd.read_csv(folder / "fred_md.csv", index_col=0).dropna(how="all")
    codes, levels = raw.iloc[0].astype(int), raw.iloc[1:]
    transforms = {
        1: lambda x: x,
        2: lambda x: x.diff(),
        3: lambda x: x.diff().diff(),
        4: np.log,
        5: lambda x: np.log(x).diff(),
        6: lambda x: np.log(x).diff().diff(),
        7: lambda x: (x / x.shift() - 1).diff(),
    }
    return np.column_stack([transforms[codes[name]](levels[name]) for name in levels])[2:]


def hangzhou(folder):
    return pd.read_csv(folder / "hangzhou_metro.csv").replace(0, np.nan).to_numpy(float)


def air_quality(folder):
    raw = pd.read_csv(folder / "air_quality.csv", sep=";", decimal=",").iloc[:, 2:15]
    return raw.replace(-200, np.nan).dropna(how="all").to_numpy(float)


def movielens(folder):
    """Return users, films and ratings."""
    raw = pd.read_csv(folder / "movielens_ratings.csv")
    return tuple(raw[name].to_numpy() for name in ("userId", "movieId", "rating"))


def sp500_returns(folder):
    return np.diff(np.log(pd.read_csv(folder / "sp500_prices.csv").to_numpy(float)), axis=0)


def industry_returns(folder):
    return pd.read_csv(folder / "industry_returns.csv", index_col=0).to_numpy(float) / 100


def crime(folder):
    """Return the nearly complete features, and a frame of the 18 responses, which has gaps."""
    raw = pd.read_csv(folder / "crime.csv", na_values="?")
    features = raw.iloc[:, 5:-18]
    features = features.loc[:, features.isna().mean() < 0.01]
    complete = features.notna().all(axis=1)
    return features[complete].to_numpy(float), raw.iloc[:, -18:][complete].astype(float)


def injury_claims(folder):
    raw = pd.read_csv(folder / "injury_claims.csv", index_col=0).dropna()
    features = pd.get_dummies(raw.drop(columns="LOSS"), columns=["MARITAL"], drop_first=True)
    return features.to_numpy(float), raw["LOSS"].to_numpy(float)


def beijing(folder):
    raw = pd.read_csv(folder / "beijing_pm25.csv", index_col=0).dropna()
    return pd.get_dummies(raw.drop(columns="pm2.5")).to_numpy(float), raw["pm2.5"].to_numpy(float)


def eyedata(folder):
    return _pair(folder, "eyedata_x.csv", "eyedata_y.csv")


def riboflavin(folder):
    return _pair(folder, "riboflavin_x.csv.gz", "riboflavin_y.csv")


def yeast(folder):
    return _pair(folder, "yeast_x.csv", "yeast_y.csv")


def eeg(folder):
    with np.load(folder / "eeg.npz") as arrays:
        return arrays["X"].astype(float), arrays["y"].astype(float).ravel()


def _pair(folder, x_name, y_name):
    X, y = (pd.read_csv(folder / name).to_numpy(float) for name in (x_name, y_name))
    return X, y.squeeze()
