import gc
import json
import shutil
import weakref

import numpy as np
import pytest
from numpy.testing import assert_equal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sdfscp_agents import TrainingSettings, load, train
from sdfscp_agents.agent import SHIPPED, build
from sdfscp_agents.trainer import ppo, stage, validation
from sdfscp_agents.trainer.groups import groups_of_stage
from sdfscp_agents.trainer.learner import FIRST_SEED, Stage
from sdfscp_baselines import compare
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_gym import InputError, Scenario, SDFSCPEnv
from support import CASES, acting, episode

SHORT = Scenario(horizon=4, invoices=6, discount_window=(0, 1), due_window=(0, 1), penalty=(0.01, 0.1))
THREE_STAGES = TrainingSettings(scenarios=[SHORT], payments=["partial", "whole"], steps=25_000, validation_episodes=20)


def test_training_lowers_regret_on_test_instances(tmp_path):
    train(tmp_path, TrainingSettings(steps=110_000, validation_episodes=20))
    comparison = compare({"new": load(tmp_path, SDFSCPEnv()), "opbh": "opbh"}, episodes=50)
    assert comparison.regret("new").mean() < 0.7 * comparison.regret("opbh").mean()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(tmp_path_factory.mktemp("run"), THREE_STAGES)[0]


def test_an_interrupted_run_resumes_to_the_same_weights(finished, tmp_path):
    def interrupt(done, total):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, THREE_STAGES, progress=interrupt)
    load(tmp_path, SDFSCPEnv())
    seen = []
    (resumed,) = train(tmp_path, THREE_STAGES, progress=lambda done, total: seen.append(done))
    assert seen == [10_240, 20_480, 25_000]
    assert_equal(resumed.state.weights, finished.state.weights)


@pytest.mark.usefixtures("shared_workers")
def test_worker_processes_give_the_same_weights(finished, tmp_path):
    first, second = train(tmp_path, THREE_STAGES, seeds=[0, 1], jobs=2)
    assert_equal(first.state.weights, finished.state.weights)
    assert not np.array_equal(*(run.state.weights["network.last.weight"] for run in (first, second)))
    assert second.folder == tmp_path / "seed-1"


def test_a_finished_stage_frees_its_model_at_once(finished, tmp_path, monkeypatch):
    # `finished` runs first, because the very first model of a process is held longer, and only once.
    models, make_model = weakref.WeakSet(), ppo.PPO

    def watched(*arguments, **options):
        model = make_model(*arguments, **options)
        models.add(model)
        return model

    monkeypatch.setattr(ppo, "PPO", watched)
    alive = []
    gc.disable()
    try:
        train(tmp_path, THREE_STAGES, progress=lambda done, total: alive.append(len(models)))
    finally:
        gc.enable()
    assert alive == [0] * 5


def test_the_best_on_validation_is_kept_and_acts_the_same_when_reloaded(tmp_path, monkeypatch):
    scores, states = iter([1.0, 0.5, 0.7, 0.6]), []
    monkeypatch.setattr(validation.Validation, "evaluate", lambda self, build: (next(scores), [0.0]))
    restore = stage._restore
    monkeypatch.setattr(stage, "_restore", lambda policy, state: states.append(state) or restore(policy, state))
    (run,) = train(tmp_path, THREE_STAGES)
    env = SDFSCPEnv()
    best, last = (build(env, THREE_STAGES.network, state.weights) for state in (states[1], run.state))
    played = [episode(env, acting(agent), seed=0)[-1][3] for agent in (load(tmp_path, env), best, last)]
    assert played[0] == played[1] != played[2]


def test_tensorboard_has_the_validation_curve(finished):
    events = EventAccumulator(str(finished.folder / "tensorboard")).Reload()
    logged = [event.value for event in events.Scalars("validation/regret_over_opbh")]
    assert logged == pytest.approx([line["score"] for line in finished.history])
    assert events.Scalars("train/value_loss")


def test_training_validation_and_test_seeds_are_apart(tmp_path, monkeypatch):
    seeds = {"training": set(), "validation": set()}
    default_rng = np.random.default_rng

    def noting(seed):
        seeds["training" if seed >= FIRST_SEED else "validation"].add(seed)
        return default_rng(seed)

    monkeypatch.setattr(np.random, "default_rng", noting)
    train(tmp_path, THREE_STAGES, seeds=[0, 1])
    assert len(seeds["training"]) == 2 * 3 * 256
    assert seeds["validation"] - {0} == set(range(TEST_SEEDS_END, TEST_SEEDS_END + 20))  # 0 seeds an agent's noise


def test_random_scenarios_are_new_in_each_stage_and_apart_from_those_of_validation():
    settings = TrainingSettings(random_scenarios=True, policy="guided", payments=["partial", "whole"])
    assert TrainingSettings.from_dict(settings.to_dict()) == settings
    first, second = (groups_of_stage(Stage(settings, None, number, 0, 6000)) for number in (0, 1))
    drawn = [problem.scenario for problem in (*first[0].problems, *second[0].problems, *settings.problems[:32])]
    assert len(set(drawn)) == len(drawn) == 42
    assert [(group.problems[0].payments, group.rows) for group in first] == [("partial", 64), ("whole", 64)]
    with pytest.raises(InputError, match="Leave those out"):
        TrainingSettings(random_scenarios=True, scenarios=["paper"])


def test_a_run_on_random_scenarios_gives_an_agent(sdfscp, tmp_path):
    options = "--random-scenarios", "--policy", "guided", "--steps", 1, "--validation-episodes", 1
    assert sdfscp("train", "--out", "mine", *options)[0] == 0
    assert load(tmp_path / "mine", SDFSCPEnv()).reads_scenario


def test_another_run_is_never_overwritten(finished):
    with pytest.raises(InputError, match="other scenarios"):
        train(finished.folder, TrainingSettings())


@pytest.mark.parametrize(
    "options",
    [(), ("--policy", "stock", "--reward", "regret"), ("--no-prior", "--reward", "payment"), ("--policy", "guided")],
)
def test_the_command_saves_an_agent_that_the_benchmark_includes(sdfscp, tmp_path, options):
    small = ("--scenario", "small")
    assert sdfscp("train", "--out", "mine", *small, "--steps", 200, "--validation-episodes", 2, *options)[0] == 0
    assert sdfscp("train", "--out", "mine", "--resume", "--steps", 400)[0] == 0
    saved = json.loads((tmp_path / "mine" / "agent.json").read_text())
    assert saved["history"][-1]["steps"] >= 400 and saved["settings"]["scenarios"] == ["small"]
    assert saved["commands"][1] == "sdfscp train --out mine --resume --steps 400"
    code, output = sdfscp("benchmark", *small, "--episodes", 2, "--policy", "opbh", "--agent", "mine")
    assert code == 0 and " mine " in output
    code, output = sdfscp("benchmark", "--episodes", 2, "--policy", "opbh", "--agent", "mine")
    assert ("trained on 10 slots" in output) == ("stock" in options) == (code == 2)


@pytest.mark.parametrize(
    "instance", [CASES["three-invoices"]["instance"], {"interest": 0, "inflows": [0], "invoices": []}]
)
def test_one_instance_can_be_trained_on(instance, tmp_path):
    (run,) = train(tmp_path, TrainingSettings(instance=instance, steps=300))
    assert run.done and all(np.isfinite(values).all() for values in run.state.weights.values())


def flip_last_byte(data):
    return data[:-1] + bytes([data[-1] ^ 1])


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("agent.safetensors", lambda data: data[:100], "damaged"),
        ("agent.safetensors", flip_last_byte, "checksum"),
        ("agent.safetensors", lambda data: data[:9000] + b"\1\2\3\4" + data[9004:], "checksum"),
        ("agent.json", lambda data: data[:50], "not valid JSON"),
        ("agent.json", lambda data: b"[]", "damaged"),
        ("agent.json", lambda data: data.replace(b'"guided"', b'"set"'), "damaged"),
        ("agent.json", lambda data: data.replace(b'"format": 5', b'"format": 6', 1), "Upgrade"),
    ],
)
def test_a_damaged_agent_gives_a_clear_error(file, damage, message, tmp_path):
    copy = shutil.copytree(SHIPPED, tmp_path / "copy")
    (copy / file).write_bytes(damage((copy / file).read_bytes()))
    with pytest.raises(InputError, match=message):
        load(copy, SDFSCPEnv())


def test_a_pickle_is_never_opened(tmp_path):
    with pytest.raises(InputError, match="pickle"):
        load(tmp_path / "model.zip", SDFSCPEnv())


def test_the_shipped_agent_is_small_and_never_saw_the_held_out_scenarios():
    description = json.loads((SHIPPED / "agent.json").read_text())
    runs = [*description["earlier_runs"], description]
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 1e6
    assert [run["settings"]["scenarios"] for run in runs] == [[], ["leeds-train"], ["leeds-train"]]
    assert all(run["settings"]["random_scenarios"] and run["commands"][0].startswith("sdfscp train") for run in runs)
    assert not any("history" in run for run in runs)


def test_the_agent_of_release_0_3_repeats_its_totals():
    comparison = compare(["ppo-0.3"], "lumpy", 2)
    assert comparison.policies["ppo-0.3"].total_payment == pytest.approx([551039.141, 570720.176], rel=1e-7)
