import os
import signal
import socket
import subprocess
import sys

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from reefdispatch.errors import InputError
from reefdispatch.parallel import executors, run_jobs
from reefdispatch.parallel.store import Store
from tests.parallel.work import Job, square, starts, threads
from tests.support.waiting import TIMEOUT_S, wait_for


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_only_new_and_damaged_jobs_are_run_again(tmp_path, capsys):
    jobs = [Job(number, tmp_path) for number in range(5)]
    kept = tmp_path / "kept"
    assert run_jobs(square, jobs[:3], int, keep_in=kept, workers=2) == [0, 1, 4]
    next(path for path in kept.glob("*.json") if path.read_text() == "4").write_text("{")
    assert run_jobs(square, jobs, int, keep_in=kept, workers=1) == [0, 1, 4, 9, 16]
    assert [len(starts(tmp_path, number)) for number in range(5)] == [1, 1, 2, 1, 1]
    output = capsys.readouterr()
    assert "2 of 5 jobs are already done" in output.err
    assert "5/5 jobs" in output.err
    assert output.out == ""


def test_results_are_filed_by_content(tmp_path):
    def job(last):
        return {"loads": np.append(np.zeros(5000), last), "outages": {"a", "b"}}

    Store(tmp_path, int).save(job(1.0), 7)
    assert Store(tmp_path, int).load(job(1.0)) == 7
    assert Store(tmp_path, int).load(job(1.0 + 1e-12)) is None


def test_workers_get_one_thread_and_the_caller_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    before = dict(os.environ)
    assert run_jobs(threads, [0], list[str], keep_in=None) == [["1", "1"]]
    assert dict(os.environ) == before


def test_a_killed_worker_loses_nothing(tmp_path):
    jobs = [Job(number, tmp_path, "dies once" * (number == 2)) for number in range(5)]
    assert run_jobs(square, jobs, int, keep_in=None, workers=2) == [0, 1, 4, 9, 16]
    assert len(starts(tmp_path, 2)) == 2


@pytest.mark.parametrize(
    ("fault", "message"), [("always dies", "keep dying"), ("refuses", "grid.m: no buses")]
)
def test_a_job_that_cannot_be_done_ends_the_run(tmp_path, fault, message):
    with pytest.raises(InputError, match=message):
        run_jobs(square, [Job(0, tmp_path, fault)], int, keep_in=None)


def test_an_unwritable_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        run_jobs(square, [Job(0, tmp_path)], int, keep_in=tmp_path / "file" / "kept")
    assert not starts(tmp_path)


@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_an_interrupted_run_leaves_no_workers_and_resumes(tmp_path, pytestconfig, ending):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from tests.parallel.work import main; main()"
    )
    command = [sys.executable, "-c", program, tmp_path]
    options = {"cwd": pytestconfig.rootpath, "text": True, "start_new_session": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as run:
        try:
            wait_for(lambda: len(starts(tmp_path)) == 4)
            wait_for(lambda: len(list(tmp_path.glob("kept/*.json"))) == 2)
            children = psutil.Process(run.pid).children(recursive=True)
            if ending == "ctrl-c":
                os.killpg(run.pid, signal.SIGINT)
            else:
                run.kill()
            assert len(children) >= 2
            wait_for(lambda: all(map(has_ended, children)))
            assert "Traceback" not in run.communicate()[1]
        finally:
            run.kill()
    assert subprocess.check_output(command, timeout=TIMEOUT_S, **options) == "[0, 1, 4, 9]\n"
    assert [len(starts(tmp_path, number)) for number in range(4)] == [1, 1, 2, 2]


def test_a_dask_cluster_does_the_jobs_and_survives_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", TIMEOUT_S)
    jobs = [Job(number, tmp_path, "dies once" * (number == 2)) for number in range(12)]
    with (
        # A quick worker must not take all the jobs of a slow one.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
    ):
        their_pids = {nanny.pid for nanny in cluster.workers.values()}
        results = run_jobs(square, jobs, int, keep_in=None, cluster=cluster.scheduler_address)
        with Client(cluster) as client, pytest.raises(InputError, match=r"install.*scheduler"):
            executors._require_release(client, "0.0.0")
    assert results == [number**2 for number in range(12)]
    assert their_pids <= {int(path.name.split("-")[-1]) for path in starts(tmp_path)}
    assert len(starts(tmp_path, 2)) == 2


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", ""])
def test_an_address_with_no_scheduler_is_named(monkeypatch, address):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = address.format(port=closed.getsockname()[1])
        with pytest.raises(InputError, match=f"--cluster.*{address}.*scheduler"):
            run_jobs(threads, [0], list[str], keep_in=None, cluster=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"reefdispatch\[cluster\]"):
        run_jobs(threads, [0], list[str], keep_in=None, cluster="unused")
