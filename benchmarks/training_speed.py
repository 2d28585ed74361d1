"""The README's training on `SDFSCP-v0`, beside as many steps of stock PPO on `SDFSCP-Discrete-v0`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_agents import SetPolicy

# `learn(20_000)` takes ten of these. The first is not timed, because it may have to compile.
ROLLOUT = 2048


def one_rollout(policy: Any, env: gym.Env[Any, Any]) -> Callable[[], object]:
    return partial(PPO(policy, env, seed=0).learn, ROLLOUT, reset_num_timesteps=False)


if __name__ == "__main__":
    print_hardware()
    torch.set_num_threads(1)
    ours, stock = seconds_in_turn(
        one_rollout(SetPolicy, gym.make("SDFSCP-v0", action_mode="priority", reward="relative")),
        one_rollout("MlpPolicy", gym.make("SDFSCP-Discrete-v0")),
    )
    print(f"seconds for {ROLLOUT:,} steps and their update: SetPolicy {ours:.2f}, stock PPO {stock:.2f}")
    finish(verdict("SetPolicy ÷ stock PPO", ours / stock, at_most=1.2))
