import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.floors import divisions
from mgc_jax.methods import driver, greedy
from mgc_jax.methods.coupled.infeasibility import overloaded_clique
from mgc_jax.model.problem import Problem
from mgc_jax.runtime import stopping
from tests.instances import bed, clique, path


def workers():
    return [thread for thread in threading.enumerate() if thread.name == "mgc-worker"]


@pytest.fixture(autouse=True)
def no_stragglers():
    for worker in workers():
        worker.join()


@pytest.fixture
def release():
    """An event that holds work up until the test is over, at the latest."""
    event = threading.Event()
    yield event
    event.set()


def wait_to_be_stopped():
    while not stopping.requested():
        time.sleep(0.001)


def test_a_first_plan_that_is_cut_short_keeps_its_bands(monkeypatch):
    add = greedy.add_greedily

    def slowly(edges, merit, wanted, chosen):
        wait_to_be_stopped()
        add(edges, merit, wanted, chosen)

    monkeypatch.setattr(greedy, "add_greedily", slowly)
    plan = mgc.allocate(clique(5), 200, objective="fair", time_limit=0)
    assert plan.stopped == "time_limit"
    assert plan.assignment.sum(axis=0).tolist() == [1] + [0] * 199


def test_a_plan_with_no_band_at_all_comes_with_a_warning(monkeypatch, release):
    monkeypatch.setattr(greedy, "add_greedily", lambda *_: release.wait())
    with pytest.warns(UserWarning, match="before any band was given out") as caught:
        plan = mgc.allocate(path(3), time_limit=0)
    assert (plan.unserved, plan.stopped, caught[0].filename) == (3, "time_limit", __file__)


def test_the_search_for_an_overloaded_clique_keeps_to_its_time():
    problem, short = Problem.checked(clique(7), 6, None, min_bands=1), np.array([0])
    assert len(overloaded_clique(problem, short, np.inf)) == 7
    assert overloaded_clique(problem, short, time.monotonic()) is None


def test_no_method_starts_after_the_deadline(monkeypatch):
    started = []
    monkeypatch.setattr(driver, "_outcomes", lambda *_: started.append(1) or ())
    plans = mgc.allocate_batch([path(3)] * 8, method="fast", time_limit=0)
    for worker in workers():
        worker.join()
    assert ([plan.value for plan in plans], started) == ([2] * 8, [])


def test_a_stopped_method_builds_no_further_floor(monkeypatch):
    grow, grown = divisions.grow_states, []

    def slowly(*arguments, **options):
        grown.append(1)
        wait_to_be_stopped()
        return grow(*arguments, **options)

    monkeypatch.setattr(divisions, "grow_states", slowly)
    plan = mgc.allocate(bed(8, 8)[0], method="fast", callback=lambda _: bool(grown))
    for worker in workers():
        worker.join()
    assert (plan.stopped, grown) == ("callback", [1])


def test_work_that_cannot_be_stopped_does_not_pile_up(monkeypatch, release):
    started = []
    monkeypatch.setattr(driver, "_outcomes", lambda *_: (started.append(1), release.wait())[:0])
    plans = mgc.allocate_batch([path(3)] * 8, method="fast", time_limit=0.05)
    assert [plan.value for plan in plans] == [2] * 8
    assert 1 <= len(started) <= 2


def test_the_caller_does_not_wait_while_a_stopped_method_cleans_up(monkeypatch, release):
    closers = []

    def slow_to_close(problem, options):
        try:
            while True:
                yield greedy.first_plan(problem)
        finally:
            closers.append(threading.current_thread().name)
            release.wait(60)
            closers.append("closed")

    monkeypatch.setattr(driver, "_outcomes", slow_to_close)
    plan = mgc.allocate(path(3), 2, objective="fair", time_limit=0.2)
    assert plan.assignment.any()
    assert set(closers) <= {"mgc-worker"}


INTERRUPTED = """
import os, signal, threading, time
import mgc_jax as mgc
from mgc_jax.methods import driver

def like_a_compilation(problem, options):
    time.sleep(0.25)
    os.kill(os.getpid(), signal.SIGINT)
    caught.wait()
    time.sleep(1)
    print("the worker was waited for")
    yield from ()

caught, driver._outcomes = threading.Event(), like_a_compilation
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    mgc.allocate(mgc.Network.from_edges(2, [(0, 1)]), 2, objective="fair", time_limit=600)
except KeyboardInterrupt:
    caught.set()
"""


def test_after_ctrl_c_python_does_not_shut_down_under_the_worker():
    ran = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "the worker was waited for\n")
