"""The stepwise vector envs beside CartPole's native one, all with 1,024 envs and random actions. Resets count."""

from collections.abc import Callable

import gymnasium as gym

from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID

ENVS = 1024
CALLS = 400
IDS = ("CartPole-v1", DISCRETE_ID, CONTINUOUS_ID)


def stepping(env_id: str) -> Callable[[], None]:
    envs = gym.make_vec(env_id, ENVS, vectorization_mode="vector_entry_point")
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(CALLS)]
    envs.reset(seed=0)

    def run() -> None:
        for action in actions:
            envs.step(action)

    return run


if __name__ == "__main__":
    print_hardware()
    seconds = dict(zip(IDS, seconds_in_turn(*map(stepping, IDS), rounds=15), strict=True))
    for env_id, elapsed in seconds.items():
        print(f"{env_id}: {ENVS * CALLS / elapsed:,.0f} steps a second")
    finish(*(verdict(f"{env_id} ÷ CartPole", seconds[IDS[0]] / seconds[env_id], at_least=0.1) for env_id in IDS[1:]))
