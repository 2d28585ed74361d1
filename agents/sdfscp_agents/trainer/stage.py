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
    """Train for one stage, and return the next state with its line of the run's history.

    Stage 0 does not train. It only scores the initial weights.
    """
    start_time = time.perf_counter()
    trains = state.stage > 0
    steps = min(settings.stage_steps, settings.total_steps - state.steps) if trains else 0
    stage = Stage(settings, validation, number=state.stage, steps_before=state.steps, steps=steps)

    steps_taken = 0
    logged: dict[str, float] = {}
    with _one_thread():
        learner = _LEARNERS[settings.method](stage)
        if state.weights:
            _restore(learner, state)
        if trains:
            steps_taken, logged = learner.learn()

        weights = {name: values.numpy().copy() for name, values in learner.network.state_dict().items()}
        next_state = State(state.stage + 1, state.steps + steps_taken, weights, _optimizer_state(learner.optimizers))
        make_agent = partial(build, network=settings.network, tensors=weights)
        score, regrets = validation.evaluate(make_agent)

    seconds = time.perf_counter() - start_time
    line = {"steps": next_state.steps, "score": score, "regrets": regrets, "logged": logged, "seconds": seconds}
    return next_state, line


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit torch to one thread, so that sums have the same order on every worker.

    A second thread barely helps a network this small.
    """
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _parameters(optimizers: Sequence[Optimizer]) -> list[tuple[Optimizer, torch.Tensor]]:
    """List every parameter with its optimizer. A checkpoint identifies a parameter by its index in this list."""
    pairs = []
    for optimizer in optimizers:
        for group in optimizer.param_groups:
            pairs += [(optimizer, parameter) for parameter in group["params"]]
    return pairs


def _optimizer_state(optimizers: Sequence[Optimizer]) -> Tensors:
    """Copy the optimizers' running moments, under keys such as `3.exp_avg` for the parameter at index 3."""
    moments = {}
    for index, (optimizer, parameter) in enumerate(_parameters(optimizers)):
        for name, values in optimizer.state.get(parameter, {}).items():
            moments[f"{index}.{name}"] = values.numpy().copy()
    return moments


def _restore(learner: Learner, state: State) -> None:
    """Load the weights and the optimizers' moments of `state` into a new learner."""
    learner.network.load_state_dict({name: torch.tensor(values) for name, values in state.weights.items()})
    parameters = _parameters(learner.optimizers)
    for key, values in state.optimizer.items():
        index, name = key.split(".")
        optimizer, parameter = parameters[int(index)]
        optimizer.state[parameter][name] = torch.tensor(values)
