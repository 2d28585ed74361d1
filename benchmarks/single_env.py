"""Each env through `gym.make`, beside CartPole-v1. All take random actions, and resets count."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_gym.config import ENV_IDS

STEPS = 20_800


def stepping(env_id: str, **options: Any) -> Callable[[], None]:
    env = gym.make(env_id, **options)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


if __name__ == "__main__":
    print_hardware()
    works = [*map(stepping, ("CartPole-v1", *ENV_IDS)), stepping("SDFSCP-v0", observation_mode="flat")]
    cartpole, *ours, flat = seconds_in_turn(*works, rounds=21)
    for env_id, seconds in zip(("CartPole-v1", *ENV_IDS, "SDFSCP-v0, flat"), (cartpole, *ours, flat), strict=True):
        print(f"{env_id}: {STEPS / seconds:,.0f} steps a second")
    finish(
        *(
            verdict(f"{env_id} ÷ CartPole", cartpole / seconds, at_least=1)
            for env_id, seconds in zip(ENV_IDS, ours, strict=True)
        ),
        verdict("flat ÷ dict", ours[0] / flat, at_least=0.9),
    )
