"""One stage of training, by any method: some rollouts with their updates, then validation.

A stage is a pure function of the settings and the state before it. So a run gives the same weights whether it
is interrupted, or moves between workers, or not.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch.optim import Optimizer

from sdfscp_agents.agent import build
from sdfscp_agents.storage import Tensors
from sdfscp_agents.trainer.gradient import GradientLearner
from sdfscp_agents.trainer.learner import Learner, Stage
from sdfscp_agents.trainer.ppo import PPOLearner
from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.validation import Validation

_LEARNERS: dict[str, Callable[[Stage], Learner]] = {"ppo": PPOLearner, "gradient": GradientLearner}


@dataclass(frozen=True)
class State:
    """How far a run has got. At stage 0 there are no tensors yet, unless the run starts from an agent."""

    stage: int
    steps: int
    weights: Tensors
    optimizer: Tensors


def run_stage(settings: TrainingSettings, validation: Validation, state: State) -> tuple[State, dict[str, Any]]:
    """The next state, and its line of the run's history. Stage 0 only scores the first weights."""
    start = time.perf_counter()
    steps = min(settings.stage_steps, settings.total_steps - state.steps) if state.stage else 0
    steps_taken = 0
    logged: dict[str, float] = {}
    with _one_thread():
        learner = _LEARNERS[settings.method](Stage(settings, validation, state.stage, state.steps, steps))
        if state.weights:
            _restore(learner, state)
        if state.stage > 0:
            steps_taken, logged = learner.learn()
        weights = {name: values.numpy().copy() for name, values in learner.network.state_dict().items()}
        after = State(state.stage + 1, state.steps + steps_taken, weights, _moments(learner.optimizers))
        score, regrets = validation.scored(partial(build, network=settings.network, tensors=weights))
    line = {"steps": after.steps, "score": score, "regrets": regrets, "logged": logged}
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


def _parameters(optimizers: Sequence[Optimizer]) -> list[tuple[Optimizer, torch.Tensor]]:
    """Every parameter with its optimizer. A checkpoint knows a parameter by its place in this list."""
    return [(own, parameter) for own in optimizers for group in own.param_groups for parameter in group["params"]]


def _moments(optimizers: Sequence[Optimizer]) -> Tensors:
    moments = {}
    for index, (optimizer, parameter) in enumerate(_parameters(optimizers)):
        for name, values in optimizer.state.get(parameter, {}).items():
            moments[f"{index}.{name}"] = values.numpy().copy()
    return moments


def _restore(learner: Learner, state: State) -> None:
    learner.network.load_state_dict({name: torch.tensor(values) for name, values in state.weights.items()})
    parameters = _parameters(learner.optimizers)
    for key, values in state.optimizer.items():
        index, name = key.split(".")
        optimizer, parameter = parameters[int(index)]
        optimizer.state[parameter][name] = torch.tensor(values)
