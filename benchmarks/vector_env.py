"""The vector env beside CartPole's native one, and batched OPBH beside the vector env. Resets count."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

import sdfscp_baselines
from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_gym.config import OBSERVATION_MODES

# Whole episodes, with the call on which each resets. That call is timed, but not counted as a step.
EPISODES = 3
HORIZON = 52
CALLS = EPISODES * (HORIZON + 1)
BATCH_SIZES = (256, 512, 768, 1024, 2048)


def stepping(env_id: str, size: int, policy: str | None = None, **options: Any) -> Callable[[], None]:
    """With random actions, unless a baseline is named."""
    envs = gym.make_vec(env_id, size, vectorization_mode="vector_entry_point", **options)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(8)]
    agent = None if policy is None else sdfscp_baselines.make(policy, envs)
    observations, _ = envs.reset(seed=0)

    def run() -> None:
        nonlocal observations
        for call in range(CALLS):
            observations = envs.step(actions[call % 8] if agent is None else agent.predict(observations)[0])[0]

    return run


if __name__ == "__main__":
    print_hardware()
    works = [stepping("SDFSCP-v0", size, policy) for policy in (None, "opbh") for size in BATCH_SIZES]
    cartpole_seconds, *seconds = seconds_in_turn(stepping("CartPole-v1", 1024), *works)
    cartpole = 1024 * CALLS / cartpole_seconds
    rates = [size * EPISODES * HORIZON / elapsed for size, elapsed in zip(2 * BATCH_SIZES, seconds, strict=True)]
    random = rates[: len(BATCH_SIZES)]
    opbh = rates[len(BATCH_SIZES) :]
    print(f"CartPole-v1, 1024 envs: {cartpole:,.0f} steps a second")
    for size, alone, with_opbh in zip(BATCH_SIZES, random, opbh, strict=True):
        print(f"SDFSCP-v0, {size} envs: {alone:,.0f} with random actions, {with_opbh:,.0f} with OPBH deciding")
    flat_ratios = []
    for size in (256, 1024):
        nested, flat = seconds_in_turn(
            *(stepping("SDFSCP-v0", size, observation_mode=mode) for mode in OBSERVATION_MODES)
        )
        print(f"SDFSCP-v0, {size} envs, flat: {size * EPISODES * HORIZON / flat:,.0f} with random actions")
        flat_ratios.append(nested / flat)
    finish(
        verdict("flat ÷ dict", min(flat_ratios), at_least=0.9),
        verdict("best batch ÷ CartPole", max(random) / cartpole, at_least=0.15),
        verdict("best with OPBH ÷ best batch", max(opbh) / max(random), at_least=0.25),
    )
