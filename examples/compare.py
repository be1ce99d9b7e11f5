"""Score a filled counties.csv, and scikit-learn's imputers, against the values that were blanked.

Usage: python examples/compare.py out/filled.csv
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.preprocessing import StandardScaler

if len(sys.argv) != 2:
    sys.exit(__doc__)
given = pd.read_csv(Path(__file__).with_name("counties.csv"), index_col="county")
blanked = pd.read_csv(Path(__file__).with_name("counties_blanked.csv"))

fills = {"tailshrink": pd.read_csv(sys.argv[1], index_col="county").to_numpy()}
scaler = StandardScaler().fit(given)  # Nearest neighbours need columns of one scale.
warnings.simplefilter("ignore", ConvergenceWarning)
for name, imputer in {
    "IterativeImputer": IterativeImputer(),
    "KNNImputer": KNNImputer(),
    "median": SimpleImputer(strategy="median"),
}.items():
    fills[name] = scaler.inverse_transform(imputer.fit_transform(scaler.transform(given)))

cells = blanked["row"], blanked["column"]
misses = pd.DataFrame({name: table[cells] - blanked["value"] for name, table in fills.items()})
errors = misses.abs().groupby(blanked["column"]).mean().set_axis(given.columns)
print(f"\nMean absolute error, in people, against the {len(blanked):,} true values:")
print(errors.to_string(float_format="{:,.0f}".format))
