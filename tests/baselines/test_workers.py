import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from functools import cache, partial
from types import SimpleNamespace

import psutil
import pytest
from numpy.testing import assert_equal

import sdfscp_agents
from sdfscp_baselines import compare, run_suite
from sdfscp_baselines.evaluation import benchmark
from sdfscp_baselines.parallel import packing, workers
from sdfscp_baselines.parallel.processes import ProcessPool, spare_cores, wait_for_exit
from sdfscp_baselines.parallel.runner import run_tasks
from sdfscp_gym import InputError

RUN = partial(compare, ["ppo", "random"], "small", 210)


def money(comparison):
    return comparison.records(), {name: results.cash for name, results in comparison.policies.items()}


@cache
def money_of_one_job():
    return money(RUN())


def tasks_with_one_killed_worker(marker):
    def task(number):
        if number == 2 and not marker.exists():
            marker.touch()
            psutil.Process().kill()
        return [number, os.getpid()]

    return {str(number): partial(task, number) for number in range(6)}


def check_a_killed_worker_loses_nothing(marker, **where):
    results = run_tasks(tasks_with_one_killed_worker(marker), **where)
    assert marker.exists()
    assert [number for number, _ in results.values()] == list(range(6))
    assert os.getpid() not in [process for _, process in results.values()]


@pytest.mark.usefixtures("shared_workers")
def test_local_processes_give_the_same_money():
    assert_equal(money(RUN(jobs=2)), money_of_one_job())


def test_a_killed_process_loses_nothing(tmp_path):
    check_a_killed_worker_loses_nothing(tmp_path / "killed", jobs=2)


def test_workers_that_always_die_and_a_task_that_cannot_be_pickled_get_a_message(monkeypatch):
    monkeypatch.setattr(workers, "_MAX_ATTEMPTS", 1)
    with pytest.raises(InputError, match="the workers keep dying"):
        run_tasks({name: partial(os._exit, 1) for name in "ab"}, jobs=2)
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        run_tasks({"one": partial(print, threading.Lock())}, jobs=2)


@pytest.mark.parametrize(("cores", "gibibytes", "helpers"), [(1, 64, 0), (4, 64, 3), (4, 2, 2), (64, 64, 7)])
def test_helpers_are_limited_by_cores_and_memory(monkeypatch, cores, gibibytes, helpers):
    monkeypatch.setattr("loky.cpu_count", lambda: cores)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=gibibytes * 2**30))
    assert spare_cores() == helpers


def test_an_interrupted_run_resumes_and_redoes_only_damaged_work(tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        RUN(checkpoint=tmp_path, progress=interrupt)
    first, second, third, *_ = tmp_path.iterdir()
    first.write_text("{")
    second.write_text('{"format": 2, "result": 7}')
    third.write_text(third.read_text().replace("1", "2"))
    seen = []
    with pytest.warns(UserWarning, match="reused 2 of 12 tasks"):
        resumed = RUN(checkpoint=tmp_path, progress=lambda done, total: seen.append(done))
    assert seen == list(range(2, 13))
    assert_equal(money(resumed), money_of_one_job())


def test_saved_work_is_not_reused_for_another_policy_or_setting(tmp_path):
    def total(share, **options):
        found = compare({"mine": lambda obs: share * obs["mask"]}, "small", 2, checkpoint=tmp_path, **options)
        return found.policies["mine"].total_payment.sum()

    assert len({total(1), total(0.5), total(1, payments="whole"), total(1, seed=1)}) == 4


def test_an_unreachable_cluster_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach Ray"):
            RUN(ray=f"127.0.0.1:{closed.getsockname()[1]}")


def stand_in_for_ray(monkeypatch, outcomes, init=lambda *arguments, **options: None):
    """A Ray whose tasks end with these errors in turn, and then run."""
    import ray

    def remote(function, *arguments):
        future = Future()
        if outcomes:
            future.set_exception(outcomes.pop(0))
        else:
            future.set_result(function(*arguments))
        return SimpleNamespace(future=lambda: future)

    fake = SimpleNamespace(exceptions=ray.exceptions, is_initialized=lambda: False, init=init, shutdown=lambda: None)

    def decorator(*, num_cpus, max_retries):
        assert max_retries == 0, "Ray would retry without end a task that its memory monitor kills"
        return lambda function: SimpleNamespace(remote=partial(remote, function))

    fake.remote = decorator
    fake.cluster_resources = dict
    monkeypatch.setitem(sys.modules, "ray", fake)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("NodeDiedError", ["gone"], "nodes keep dying"),
        ("LocalRayletDiedError", [], "on this machine has died"),
        ("OutOfMemoryError", ["full"], "lack of memory"),
        ("ObjectLostError", ["ab", None, ""], "losing results"),
    ],
)
def test_a_passing_failure_of_ray_is_retried_and_a_lasting_one_is_named(monkeypatch, name, arguments, message):
    import ray

    outcomes = [getattr(ray.exceptions, name)(*arguments)] * 2
    error = outcomes[0]
    stand_in_for_ray(monkeypatch, outcomes)
    assert run_tasks({"one": lambda: 1}, ray="auto") == {"one": 1} and not outcomes
    outcomes += [error] * 100
    with pytest.raises(InputError, match=message):
        run_tasks({"one": lambda: 1}, ray="auto")


def test_other_failures_of_ray_get_a_message(monkeypatch):
    import ray

    def mismatch(*arguments, **options):
        raise RuntimeError("Version mismatch: The cluster was started with:\n Ray: 2.1")

    stand_in_for_ray(monkeypatch, [ray.exceptions.RaySystemError("Traceback:\n  ...\nthe store is gone")])
    with pytest.raises(InputError, match=r"Ray failed \(RaySystemError: the store is gone\)"):
        run_tasks({"one": lambda: 1}, ray="auto")
    stand_in_for_ray(monkeypatch, [], init=mismatch)
    with pytest.raises(InputError, match="Install the cluster's versions"):
        run_tasks({"one": lambda: 1}, ray="auto")
    assert "Install the same on every node" in str(packing.run_packed(("0.0.1", b"")))


def test_a_worker_can_tell_that_a_process_which_is_not_its_parent_has_ended():
    """It does not ask for its parent's id, which on Windows never changes."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        watcher = threading.Thread(target=wait_for_exit, args=(process.pid,), daemon=True)
        watcher.start()
        watcher.join(0.2)
        assert watcher.is_alive()
        process.kill()
        watcher.join(30)
        assert not watcher.is_alive()


@pytest.mark.release
def test_a_ray_cluster_gives_the_same_results_and_survives_a_kill(ray_address, tmp_path):
    assert ray_address.startswith("127.0.0.1:")
    assert_equal(money(RUN(ray=ray_address)), money_of_one_job())
    check_a_killed_worker_loses_nothing(tmp_path / "killed", ray=ray_address)
    for method in ("ppo", "gradient"):
        settings = sdfscp_agents.TrainingSettings(method=method, scenarios=["small"], steps=500, validation_episodes=4)
        here, there = (
            sdfscp_agents.train(tmp_path / method / name, settings, seeds=[0, 1], **where)
            for name, where in (("here", {}), ("there", {"ray": ray_address}))
        )
        assert_equal([run.state.weights for run in here], [run.state.weights for run in there])


def test_a_helper_shares_the_tasks_but_none_of_a_users_and_one_that_fails_costs_nothing(tmp_path):
    driver, marker = os.getpid(), tmp_path / "helped"

    def first():
        marker.touch()
        return os.getpid()

    def last():
        deadline = time.monotonic() + 120
        while not marker.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(1)
        return os.getpid()

    tasks = {"own": os.getpid, "first": first, "fails": lambda: 1 / (os.getpid() == driver), "last": last}
    done = run_tasks(tasks, helpers=1, user_tasks={"own": "mine"})
    assert (done["own"], done["last"], done["fails"]) == (driver, driver, 1) and done["first"] != driver


def test_a_helper_that_comes_too_late_is_stopped_without_a_traceback(monkeypatch, caplog):
    raised = []
    monkeypatch.setattr(threading, "excepthook", raised.append)
    assert len(run_tasks({str(number): partial(time.sleep, 0.01) for number in range(12)}, helpers=1)) == 12
    assert not raised and not caplog.records


def test_the_cores_help_only_with_enough_work_and_change_no_result(monkeypatch):
    started = []
    monkeypatch.setattr(benchmark, "spare_cores", lambda: started.append(1) or 1)
    compare(["lookahead"], "small", 4, jobs=None)
    assert not started
    helped = compare(["lookahead"], "small", 40, jobs=None)
    assert started and helped.records() == compare(["lookahead"], "small", 40).records()


def test_the_suite_keeps_one_pool_of_workers(monkeypatch):
    pools, start = [], ProcessPool._start
    monkeypatch.setattr(ProcessPool, "_start", lambda self: pools.append(self) or start(self))
    assert len(run_suite(["opbh"], episodes=2, jobs=2).comparisons) == 13
    assert len(pools) == 1
