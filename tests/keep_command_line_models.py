"""Save one model with each command, and what it predicts, as tests/cli/kept/ holds them.

Run `python tests/keep_command_line_models.py FOLDER` when the saved format gets a new version,
with a new folder inside tests/cli/kept/. The folders of released versions are never rewritten.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from command_line import claims, gappy_table, matrices, ratings, run

LONG = ("--row", "user", "--col", "film", "--value", "stars")


def keep(folder):
    """Write NAME.zip, NAME_new.csv (or .npz) and NAME_predicted.csv for each kind of model."""
    folder.mkdir(parents=True)
    cases = {
        "lasso": (claims(), "regress", "--target", "cost"),
        "multitask": (claims(), "regress", "--target", "cost,delay"),
        "trace": (None, "regress"),
        "table": (gappy_table(20), "complete"),
        "long": (ratings(), "complete", *LONG),
        "covariance": (gappy_table(), "covariance"),
    }
    for name, (table, command, *flags) in cases.items():
        suffix = "npz" if table is None else "csv"
        model, new = folder / f"{name}.zip", folder / f"{name}_new.{suffix}"
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, f"fit.{suffix}")
            if table is None:
                X, y = matrices()
                np.savez(source, X=X, y=y)
                np.savez(new, X=X[:4])
            else:
                table.to_csv(source, index=False)
                table.iloc[-6:, ::-1].to_csv(new, index=False)
            run(command, source, *flags, "--save", model)
        run("predict", model, new, "-o", folder / f"{name}_predicted.csv")


if __name__ == "__main__":
    keep(Path(sys.argv[1]))
