import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from matplotlib.image import imread

from tailshrink._cli.reproduce import STUDY_NAMES, reproduce
from tailshrink._reproduce import experiment, plan
from tailshrink._reproduce.journal import Journal
from tailshrink._reproduce.studies import STUDIES


@pytest.fixture
def run(monkeypatch):
    """Run the covariance study on sizes small enough for a test."""
    monkeypatch.setitem(plan._QUICK_SIZES, "covariance", {0.2: (20, 40)})

    def invoke(folder, *flags):
        result = CliRunner().invoke(reproduce, ["-o", folder, "--study", "covariance", *flags])
        assert result.exit_code == 0, (result.output, result.exception)
        return result.output, pd.read_csv(folder / "fits.csv")

    return invoke


@pytest.fixture
def blank_figures(monkeypatch):
    monkeypatch.setattr("tailshrink._reproduce.run.study_figure", lambda *_: Figure((1, 1)))


def test_a_run_writes_tables_and_a_figure(run, tmp_path):
    output, fits = run(tmp_path, "--jobs", "1")
    assert fits.groupby("method").size().to_dict() == {"standard": 80, "paper": 80, "default": 8}
    errors = pd.read_csv(tmp_path / "errors.csv")
    assert len(errors) == 2 * 2 * 3
    assert errors["replications"].sum() == len(fits)
    ratios = pd.read_csv(tmp_path / "ratios.csv", index_col="noise")
    assert ratios.loc["t3", "paper_to_standard"] < 1
    assert imread(tmp_path / "covariance.png").std() > 0
    assert "Reused" not in output


@pytest.mark.usefixtures("blank_figures")
def test_an_interrupted_run_resumes_to_the_same_numbers(run, tmp_path):
    flags = ("--jobs", "1", "--replications", "1")
    expected = run(tmp_path, *flags)[1]
    journal = tmp_path / "progress.jsonl"
    lines = journal.read_text().split("\n")
    journal.write_text("\n".join(lines[:9]) + "\n" + lines[9][:20])
    output, fits = run(tmp_path, *flags)
    assert "Reused 8 results" in output
    pd.testing.assert_frame_equal(fits, expected)
    assert f"Reused {len(lines) - 1} results" in run(tmp_path, *flags)[0]
    assert "Reused" not in run(tmp_path, *flags, "--seed", "1")[0]


@pytest.mark.usefixtures("blank_figures")
def test_a_dask_cluster_does_the_work(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = run(tmp_path / "local", "--jobs", "1", "--replications", "1")[1]
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        fits = run(tmp_path / "dask", "--scheduler", address, "--replications", "1")[1]
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(fits, expected, rtol=1e-5)


def test_a_failure_keeps_the_finished_tasks(tmp_path):
    path = tmp_path / "journal"
    with pytest.raises(ValueError, match="oops"):
        Journal(path, 1).run(int, [("1",), ("oops",)])
    journal = Journal(path, 1)
    assert (journal.run(int, [("2",), ("1",)]), journal.n_reused) == ([2, 1], 1)


def test_slopes_ignore_the_offsets_between_levels():
    n, level = np.array([100, 400, 1000, 9000]), np.array([1, 1, 30, 30])
    names = {"study": "sensing", "noise": "cauchy", "method": "paper"}
    fits = pd.DataFrame({**names, "level": level, "n": n, "error": level * n**-0.4})
    assert experiment.slopes(fits)["slope"].item() == pytest.approx(-0.4)


def test_full_mode_has_the_papers_replications():
    assert tuple(STUDIES) == STUDY_NAMES
    for curve in plan.curves(list(STUDIES), full=True, replications=None, seed=0):
        expected = 1000 if curve.study == "covariance" else 100
        assert curve.replications == curve.default_replications == expected
        assert curve.draw(curve.sizes[0], 0) not in curve.pilot_draws()


def test_importing_the_command_is_light():
    code = "import sys, tailshrink._cli.reproduce; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
