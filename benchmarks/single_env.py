"""One env through `gym.make`, beside CartPole-v1. Both take random actions, and resets count."""

from collections.abc import Callable

import gymnasium as gym

from measure import finish, print_hardware, seconds_in_turn, verdict

STEPS = 20_800


def stepping(env_id: str) -> Callable[[], None]:
    env = gym.make(env_id)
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
    ours, cartpole = seconds_in_turn(stepping("sdfscp_gym:SDFSCP-v0"), stepping("CartPole-v1"), rounds=21)
    print(f"steps a second: SDFSCP-v0 {STEPS / ours:,.0f}, CartPole-v1 {STEPS / cartpole:,.0f}")
    finish(verdict("ours ÷ CartPole", cartpole / ours, at_least=1))
