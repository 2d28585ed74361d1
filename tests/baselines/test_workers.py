import os
import signal
import socket
from functools import partial

import pytest
from numpy.testing import assert_equal

import sdfscp_agents
from sdfscp_baselines import compare
from sdfscp_baselines.parallel.runner import run_tasks
from sdfscp_gym import InputError

RUN = partial(compare, ["ppo", "random"], "small", 210)


def money(comparison):
    return comparison.records(), {name: results.cash for name, results in comparison.policies.items()}


def tasks_with_one_killed_worker(marker):
    def task(number):
        if number == 2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return [number, os.getpid()]

    return {str(number): partial(task, number) for number in range(6)}


def check_a_killed_worker_loses_nothing(marker, **where):
    results = run_tasks(tasks_with_one_killed_worker(marker), **where)
    assert marker.exists()
    assert [number for number, _ in results.values()] == list(range(6))
    assert os.getpid() not in [process for _, process in results.values()]


def test_local_processes_give_the_same_money():
    assert_equal(money(RUN(jobs=2)), money(RUN()))


def test_a_killed_process_loses_nothing(tmp_path):
    check_a_killed_worker_loses_nothing(tmp_path / "killed", jobs=2)


def test_an_interrupted_run_resumes_and_redoes_only_damaged_work(tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        RUN(checkpoint=tmp_path, progress=interrupt)
    next(tmp_path.iterdir()).write_text("{")
    seen = []
    resumed = RUN(checkpoint=tmp_path, progress=lambda done, total: seen.append(done))
    assert seen == list(range(4, 13))
    assert_equal(money(resumed), money(RUN()))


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


@pytest.fixture
def ray_address(monkeypatch):
    """A real Ray head of the test's own, on loopback."""
    from ray.cluster_utils import Cluster

    # Even with the dashboard and usage reports off, this process would ask cloud metadata addresses where it runs.
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *arguments, **options: None)
    head = {"num_cpus": 2, "include_dashboard": False, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    yield cluster.address
    cluster.shutdown()


def test_a_ray_cluster_gives_the_same_results_and_survives_a_kill(ray_address, tmp_path):
    assert ray_address.startswith("127.0.0.1:")
    assert_equal(money(RUN(ray=ray_address)), money(RUN()))
    check_a_killed_worker_loses_nothing(tmp_path / "killed", ray=ray_address)
    settings = sdfscp_agents.TrainingSettings(scenarios=["small"], steps=500, validation_episodes=4)
    here, there = (
        sdfscp_agents.train(tmp_path / name, settings, seeds=[0, 1], **where)
        for name, where in (("here", {}), ("there", {"ray": ray_address}))
    )
    assert_equal([run.state.weights for run in here], [run.state.weights for run in there])
