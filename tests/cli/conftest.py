import numpy as np
import pytest
from command_line import claims, gappy_table, matrices, ratings


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in a folder that holds one small file for each kind of problem."""
    monkeypatch.chdir(tmp_path)
    gappy_table().to_csv("gaps.csv", index=False)
    claims().to_csv("claims.csv", index=False)
    ratings().to_csv("ratings.csv", index=False)
    np.savez("matrices.npz", **dict(zip("Xy", matrices(), strict=True)))
    return tmp_path
