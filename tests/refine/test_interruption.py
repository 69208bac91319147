"""A signal that arrives within IPOPT or HiGHS stops it, and reaches the caller."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import reefdispatch
from reefdispatch.cli import main
from reefdispatch.deadline import Deadline
from reefdispatch.refine import ipopt
from reefdispatch.refine.linear import LinearProgram
from tests.commands import call
from tests.problems import PLAIN


@pytest.fixture
def signal_in_ipopt(monkeypatch):
    """Sends a signal in IPOPT's second iteration. Gives the list of its iterations."""

    def arrange(number):
        iterations, watch = [], ipopt._Watch.eval

        def watch_and_signal(*arguments):
            iterations.append(number)
            if len(iterations) == 2:
                signal.raise_signal(number)
            return watch(*arguments)

        monkeypatch.setattr(ipopt._Watch, "eval", watch_and_signal)
        return iterations

    return arrange


@pytest.fixture
def on_sigterm():
    before = signal.getsignal(signal.SIGTERM)
    yield lambda handler: signal.signal(signal.SIGTERM, handler)
    signal.signal(signal.SIGTERM, before)


def cost():
    return reefdispatch.solve(PLAIN, evaluations=100).cost.total


def test_ctrl_c_stops_the_library_at_once_and_leaves_it_usable(signal_in_ipopt, capfd):
    undisturbed, iterations = cost(), signal_in_ipopt(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        cost()
    assert len(iterations) == 2
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert cost() == undisturbed


def test_ctrl_c_ends_the_command_without_a_result(signal_in_ipopt):
    signal_in_ipopt(signal.SIGINT)
    run = call(main, "solve", PLAIN, "--json", "--evaluations", 100)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "")


def test_a_handler_of_the_callers_can_exit(signal_in_ipopt, on_sigterm):
    on_sigterm(lambda *_: sys.exit(7))
    signal_in_ipopt(signal.SIGTERM)
    with pytest.raises(SystemExit, match="7"):
        cost()


def test_a_handler_that_raises_nothing_stops_nothing(signal_in_ipopt, on_sigterm):
    undisturbed = cost()
    on_sigterm(lambda *_: on_sigterm(signal.SIG_IGN))
    signal_in_ipopt(signal.SIGTERM)
    assert cost() == undisturbed
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN


def test_another_thread_can_solve():
    with ThreadPoolExecutor(1) as other:
        assert other.submit(cost).result() == cost()


@pytest.mark.parametrize("integers", [None, np.arange(60)], ids=["simplex", "branching"])
def test_ctrl_c_stops_highs(integers):
    rng = np.random.default_rng(0)
    program = LinearProgram(-rng.random(60), 0.0, 10.0, integers)
    program.require(rng.random((40, 60)), 20.0)
    highs = program._highs
    poll = highs.cbSimplexInterrupt if integers is None else highs.cbMipInterrupt
    poll.subscribe(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        program.solve(Deadline())
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
