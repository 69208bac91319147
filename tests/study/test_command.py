"""`reefdispatch study`, as its users run it."""

import csv
import shutil
from pathlib import Path
from typing import get_args

import pandapower
import pytest
from distributed import LocalCluster

from reefdispatch.cli import main
from reefdispatch.cli.study import study
from reefdispatch.contract.operation import Algorithm
from reefdispatch.errors import InputError
from tests.commands import call
from tests.data import nets

pytestmark = pytest.mark.usefixtures("workers_in_this_process")

CASE = "ieee57-wind-solar-hydro"
SMALL = {"runs": 2, "evaluations": 600}
PLAIN_GRID = Path(__file__).parents[1] / "data" / "plain.m"


def read_runs(out):
    with (out / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def without_seconds(rows):
    return [row | {"seconds": None} for row in rows]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    flags = ["--runs=2", "--evaluations=600", "--self-tuning", "--workers=2", f"--out={out}"]
    done = call(main, "study", CASE, *flags)
    assert done.returncode == 0, done.stderr
    return out, done


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("reefdispatch.study.write_up.write_report", lambda *_: None)


def test_runs_csv_has_every_run_under_the_contracts_columns(first):
    out, done = first
    header = "scenario,algorithm,run,seed,fitness,cost,secure,evaluations,seconds\n"
    assert (out / "runs.csv").read_text().startswith(header)
    rows = read_runs(out)
    assert [(row["algorithm"], row["run"], row["seed"]) for row in rows] == [
        (name, *run)
        for name in (*get_args(Algorithm), "ce+cro-sl-tuned")
        for run in (("1", "0"), ("2", "1"))
    ]
    for row in rows:
        assert (row["scenario"], row["evaluations"], row["secure"]) == (CASE, "600", "false")
        assert float(row["fitness"]) > float(row["cost"]) > 30_000
    assert "18/18 runs" in done.stderr
    assert str(out / "report.html") in done.stdout


def test_the_report_has_every_part(first):
    out, _ = first
    page = (out / "report.html").read_text()
    for part in (
        "ANOVA",
        "Tukey rank",
        "Normality",
        "merit_order",
        "$/month",
        "32,670.21",
        "gen-4, MW",
    ):
        assert part in page
    figures = {path.stem.removeprefix(f"{CASE}-") for path in (out / "figures").iterdir()}
    assert figures == {"convergence", "boxplot", "substrates", "resources"}
    assert page.count('src="') == page.count('src="data:image/png') == 4


def test_finished_runs_are_reused_only_under_the_same_settings(first, tmp_path, capsys, no_report):
    out = shutil.copytree(first[0], tmp_path / "out")
    before = read_runs(out)
    study([CASE], runs=3, evaluations=600, algorithms="ce+cro-sl", out=out, workers=1)
    assert "2 of 3 runs are already done" in capsys.readouterr().err
    assert read_runs(out)[:2] == before[:2]

    study(
        [CASE], **SMALL, algorithms="ce+cro-sl", out=out, workers=1, assignments=["load_scale=0.7"]
    )
    assert "already done" not in capsys.readouterr().err
    assert read_runs(out)[0]["cost"] != before[0]["cost"]


def test_results_do_not_depend_on_the_workers(first, tmp_path, no_report):
    expected = without_seconds(read_runs(first[0]))
    study([CASE], **SMALL, self_tuning=True, out=tmp_path / "one", workers=1)
    assert without_seconds(read_runs(tmp_path / "one")) == expected
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, processes=False, **loopback) as dask:
        study([CASE], **SMALL, self_tuning=True, out=tmp_path, cluster=dask.scheduler_address)
    assert without_seconds(read_runs(tmp_path)) == expected


def test_a_users_own_grids_with_one_name_and_a_single_run(tmp_path):
    grids = [str(PLAIN_GRID), str(tmp_path / "plain.json")]
    pandapower.to_json(nets.build(), grids[1])
    options = {
        "runs": 1,
        "evaluations": 2000,
        "algorithms": "pso,ce",
        "out": tmp_path,
        "workers": 1,
    }
    study(grids, **options)
    assert [row["scenario"] for row in read_runs(tmp_path)] == [grids[0]] * 2 + [grids[1]] * 2
    assert "gives no best known cost" in (tmp_path / "report.html").read_text()


def test_a_pandapower_grid_resumes(tmp_path, capsys, no_report):
    pandapower.to_json(nets.build(), tmp_path / "net.json")
    for _ in range(2):
        study([str(tmp_path / "net.json")], runs=1, evaluations=7, algorithms="ce", out=tmp_path)
    assert "1 of 1 runs are already done" in capsys.readouterr().err


def test_the_test_functions(tmp_path, monkeypatch):
    monkeypatch.setattr("reefdispatch.study.functions.DIMENSIONS", (10,))
    study(functions=True, runs=2, evaluations=500, algorithms="ce,pso", out=tmp_path, workers=1)
    names = {row["scenario"] for row in read_runs(tmp_path)}
    assert names == {"rosenbrock-10", "schwefel-10", "griewank-10"}
    assert "merit_order" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithms": "ce,cmaes"}, "did you mean cma-es"),
        ({"scenarios": [CASE], "functions": True}, "takes no scenario"),
        ({"scenarios": ["no-such-case"]}, "no-such-case"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
