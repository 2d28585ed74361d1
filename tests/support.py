"""What many tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

ROOT = Path(__file__).parents[1]
CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "cases").glob("*.json"))}
PAYMENTS = ("partial", "whole")
STEPWISE_IDS = ("SDFSCP-Discrete-v0", "SDFSCP-Continuous-v0")
ENV_IDS = ("SDFSCP-v0", *STEPWISE_IDS)
ACTION_MODES = ("allocation", "priority")


def invoice(**terms):
    return {"face": 100.0, "arrival": 0, "discount": 0.02, "discount_until": 1, "due": 2, "penalty": 0.01} | terms


def instance_data(*invoices, inflows=(100.0, 0.0, 0.0, 0.0), interest=0.001):
    return {"interest": interest, "inflows": list(inflows), "invoices": list(invoices)}


def _multiples(step, most):
    return st.integers(0, most).map(lambda count: count * step)


@st.composite
def instances(draw):
    horizon = draw(st.integers(1, 9))
    invoices = []
    for _ in range(draw(st.integers(0, 16))):
        until = draw(st.integers(-3, horizon + 2))
        terms = {"face": draw(_multiples(7.3, 40)), "arrival": draw(st.integers(0, horizon - 1))}
        terms |= {"discount": draw(_multiples(0.013, 20)), "penalty": draw(_multiples(0.0071, 20))}
        invoices.append(terms | {"discount_until": until, "due": until + draw(st.integers(0, 4))})
    inflows = draw(st.lists(_multiples(11.9, 90), min_size=horizon, max_size=horizon))
    return instance_data(*invoices, inflows=inflows, interest=draw(st.sampled_from([0.0, 0.001, 0.03])))


def random_actions(seed):
    """A policy with ties, full requests and entries outside the box."""
    generator = np.random.default_rng(seed)
    return lambda obs: generator.uniform(-1, 1.4, obs["mask"].shape).round(1).astype(np.float32)


def acting(agent):
    return lambda obs: agent.predict(obs, deterministic=True)[0]


def episode(env, policy, **reset):
    """Every step's (observation, action, reward, info), starting with the reset's."""
    obs, info = env.reset(**reset)
    steps, terminated = [(obs, None, 0.0, info)], False
    while not terminated:
        action = policy(obs)
        obs, reward, terminated, truncated, info = env.step(action)
        assert truncated is False
        steps.append((obs, action, reward, info))
    return steps


def total_payment(env, policy, **reset):
    return episode(env, policy, **reset)[-1][3]["total_payment"]


def python(code, **options):
    """What the code prints in a new interpreter."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


# Put this before some code to run it as if torch were not installed.
WITHOUT_TORCH = """
import sys
class NoTorch:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] == "torch":
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, NoTorch())
"""


def sampled_actions(env):
    """A policy that draws from the env's action space, the same way each time that it is made."""
    env.action_space.seed(0)
    return lambda obs: env.action_space.sample()
