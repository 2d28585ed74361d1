"""One stage of training: a few rollouts of SB3's PPO, then validation.

A stage is a pure function of the settings and the state before it. So a run gives the same weights whether it
is interrupted, or moves between workers, or not.
"""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CallbackList
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy

from sdfscp_agents.agent import build
from sdfscp_agents.policy.stock import POLICY_OPTIONS
from sdfscp_agents.set_policy import SetPolicy
from sdfscp_agents.storage import Tensors
from sdfscp_agents.trainer.groups import groups_of_stage
from sdfscp_agents.trainer.mixture import MixtureVecEnv
from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.validation import Validation

ROLLOUTS_PER_STAGE = 10
# Drawing and validating on random scenarios takes long, so their stages are this many times longer.
_RANDOM_STAGES = 5
# Training seeds start here, far above the validation seeds.
FIRST_SEED = 2**96
# Within a stage's seeds, those of its rows come first, and those for drawing scenarios from here.
_SCENARIO_SEEDS = 2**19
_MINIBATCHES = {"set": 8, "stock": 26}
_PPO_OPTIONS: dict[str, dict[str, Any]] = {"set": {"n_epochs": 2}, "stock": {"n_epochs": 4}}
_LEARNING_RATES = {"set": 3e-3, "guided": 1e-3, "stock": 3e-4}
# The hindsight reward charges a mistake at once. With the others, credit must travel further back.
_GAE_LAMBDAS = {"hindsight": 0.5, "regret": 0.9, "payment": 0.95}


@dataclass(frozen=True)
class State:
    """How far a run has got. At stage 0 there are no tensors yet."""

    stage: int
    steps: int
    weights: Tensors
    optimizer: Tensors


def run_stage(settings: TrainingSettings, validation: Validation, state: State) -> tuple[State, dict[str, Any]]:
    """The next state, and its line of the run's history. Stage 0 only draws the first weights."""
    start = time.perf_counter()
    with _one_thread():
        rollouts = ROLLOUTS_PER_STAGE * (_RANDOM_STAGES if settings.random_scenarios else 1)
        steps = min(rollouts * settings.rollout_steps, settings.total_steps - state.steps) if state.stage else 0
        model = _model(settings, validation, state, steps)
        if state.stage > 0:
            _restore(model.policy, state)
            _learn(model, steps)
        after = State(state.stage + 1, state.steps + model.num_timesteps, *_snapshot(model.policy))
        regrets = validation.regrets(partial(build, network=settings.network, tensors=after.weights))
    logged = {name: float(value) for name, value in model.logger.name_to_value.items() if math.isfinite(value)}
    line = {"steps": after.steps, "score": validation.score(regrets), "regrets": regrets, "logged": logged}
    return after, line | {"seconds": time.perf_counter() - start}


@contextmanager
def _one_thread() -> Iterator[None]:
    """The sums then have one order on every worker. A second thread barely helps a network this small."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _model(settings: TrainingSettings, validation: Validation, state: State, steps: int) -> PPO:
    seed = FIRST_SEED + (settings.seed << 60) + (state.stage << 20)
    groups = groups_of_stage(settings, validation, steps, seed + _SCENARIO_SEEDS)
    env = MixtureVecEnv(groups, settings.reward, seed, guided=settings.policy == "guided")
    kind = "stock" if settings.policy == "stock" else "set"
    policy: Any = SetPolicy if kind == "set" else "MultiInputPolicy"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = PPO(
            policy,
            env,
            learning_rate=_LEARNING_RATES[settings.policy] * (1 - state.steps / settings.total_steps),
            n_steps=settings.horizon,
            batch_size=max(math.ceil(settings.rollout_steps / _MINIBATCHES[kind]), 2),
            gamma=1.0,
            gae_lambda=_GAE_LAMBDAS[settings.reward],
            policy_kwargs={"prior": settings.prior} if kind == "set" else dict(POLICY_OPTIONS),
            seed=(settings.seed * 1_000_003 + state.stage) % 2**32,
            device="cpu",
            **_PPO_OPTIONS[kind],
        )
    model.set_logger(Logger(None, []))
    return model


def _learn(model: PPO, steps: int) -> None:
    callback = CallbackList([])
    model.learn(steps, callback)
    # SB3 leaves a callback among its own `locals`. That cycle would hold each stage's rollouts in memory long after.
    callback.locals.clear()


def _snapshot(policy: BasePolicy) -> tuple[Tensors, Tensors]:
    moments = policy.optimizer.state_dict()["state"]
    return (
        {name: values.numpy().copy() for name, values in policy.state_dict().items()},
        {f"{index}.{name}": values.numpy().copy() for index, own in moments.items() for name, values in own.items()},
    )


def _restore(policy: BasePolicy, state: State) -> None:
    policy.load_state_dict({name: torch.tensor(values) for name, values in state.weights.items()})
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, values in state.optimizer.items():
        index, name = key.split(".")
        moments.setdefault(int(index), {})[name] = torch.tensor(values)
    policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})
