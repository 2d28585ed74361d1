import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from sdfscp_gym import InputError, Instance, Scenario, SDFSCPEnv, SDFSCPVectorEnv
from sdfscp_gym.common.files import write_atomically
from support import episode, instance_data, invoice, random_actions

ONES = np.ones(100, np.float32)
MISTAKES = {
    r"action\[0\] is nan": lambda env: env.step(ONES * np.nan),
    r"action\[99\] is inf": lambda env: env.step(np.append(ONES[1:], np.inf)),
    r"action .* shape \(99,\)": lambda env: env.step(ONES[1:]),
    r"action .* shape \(1, 100\)": lambda env: env.step(ONES[None]),
    "action must be numbers": lambda env: env.step(["1"] * 100),
    "action is ragged": lambda env: env.step([[1], [1, 2]]),
    "'instanse'.*'instance'": lambda env: env.reset(seed=1, options={"instanse": None}),
    "seed": lambda env: env.reset(seed=-1),
    "101 invoices": lambda env: env.reset(seed=1, options={"instance": Scenario(invoices=101).sample(0)}),
    "horizon of 53": lambda env: env.reset(options={"instance": Scenario(horizon=53).sample(0)}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_leaves_the_episode_as_it_was(message):
    env = SDFSCPEnv()
    untouched = SDFSCPEnv()
    for twin in (env, untouched):
        twin.reset(seed=0)
        twin.step(ONES / 2)
    with pytest.raises(InputError, match=message):
        MISTAKES[message](env)
    assert_equal([env.step(ONES), env.reset()], [untouched.step(ONES), untouched.reset()])


def test_a_step_needs_an_episode_in_play():
    env = SDFSCPEnv()
    for _ in range(2):
        with pytest.raises(InputError, match="reset"):
            env.step(ONES)
        episode(env, random_actions(0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "papr"}, "Did you mean 'paper'"),
        ({"scenario": "absent.toml"}, "absent.toml"),
        ({"payments": "full"}, "payments"),
        ({"action_mode": "rank"}, "action_mode"),
        ({"reward": None}, "reward"),
        ({"render_mode": "video"}, "render_mode"),
        ({"paymnts": "whole"}, "paymnts"),
    ],
)
def test_an_unknown_option_is_named(options, message):
    with pytest.raises((InputError, TypeError), match=message), pytest.MonkeyPatch.context() as patch:
        patch.setattr(gym.logger, "warn", lambda *arguments: None)
        gym.make("SDFSCP-v0", **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (instance_data(invoice(), invoice(face=-1)), r"invoices\[1\]: face"),
        (instance_data(invoice(face=float("nan"))), "face"),
        (instance_data(invoice(face="100")), "face"),
        (instance_data(invoice(discount=1)), "discount must be"),
        (instance_data(invoice(due=0)), "due .* before discount_until"),
        (instance_data(invoice(due=2.5)), "due"),
        (instance_data(invoice(arrival=4)), "arrival"),
        (instance_data(invoice(penalty=-0.1)), "penalty"),
        (instance_data(invoice(penalty=1, discount_until=-999, due=-999)), "penalty .* overflow"),
        (instance_data(invoice(vendor="x")), "vendor"),
        (instance_data(inflows=[1, float("inf")]), r"inflows.*\[1\]"),
        (instance_data(inflows=[]), "inflows"),
        (instance_data(interest=-0.1), "interest"),
        (instance_data() | {"format": 99}, "Upgrade"),
        ({"interest": 0}, "inflows"),
        ([], "instance"),
    ],
)
def test_a_bad_instance_names_its_field(data, message):
    with pytest.raises(InputError, match=message):
        Instance.from_dict(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizon = 0", "horizon"),
        ("horizn = 5", "Did you mean 'horizon'"),
        ("discount = [0.5, 1.0]", "discount"),
        ("face = [9, 1]", "face"),
        ("tightness = nan", "tightness"),
        ("arrival = [0, 52]", "arrival"),
        ("due_window = -1", "due_window"),
        ("penalty = 9", "overflow"),
        ("base = 'nope'", "base"),
        ("format = 99", "Upgrade"),
        ("face = 5\ninvoice_pool = [[1, 0, 0, 0, 0]]", "face has no effect"),
        ("", "empty"),
        ("horizon 52", "not valid TOML"),
    ],
)
def test_a_bad_scenario_file_names_itself_and_its_field(text, message, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=f"own.toml.*{message}"):
        SDFSCPEnv(tmp_path / "own.toml")


@pytest.mark.parametrize("content", [b"", b'{"interest": ', b"\x80\x04pickle", b"[" * 100_000])
def test_a_malformed_instance_file_is_named(content, tmp_path):
    (tmp_path / "own.json").write_bytes(content)
    with pytest.raises(InputError, match=r"own\.json"):
        Instance.load(tmp_path / "own.json")


@pytest.mark.parametrize(
    "build",
    [
        lambda: Scenario(invoices=10**9),
        lambda: Scenario(horizon=10**9),
        lambda: SDFSCPVectorEnv(10**9),
        lambda: SDFSCPVectorEnv(60_000, "large"),
    ],
)
def test_sizes_past_a_limit_are_refused_before_allocating(build):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"\d0,000|65,536"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def disk_full(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "kept").write_text("old")
    monkeypatch.setattr("pathlib.Path.write_bytes", disk_full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(tmp_path / "kept", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("env_id", ["SDFSCP-v0", "SDFSCP-Discrete-v0"])
def test_the_limit_of_a_batch_counts_the_history(env_id):
    with pytest.raises(InputError, match=r"invoices \+ horizon \+ history\) is 134,545,408"):
        gym.make_vec(env_id, 65536, scenario="firms", history=2000, invoices=1)
