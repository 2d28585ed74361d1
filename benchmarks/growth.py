"""How an OPBH episode grows with the number of invoices, and memory with the number of episodes."""

import math
import multiprocessing
import resource
import sys
import tracemalloc
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import gymnasium as gym

import sdfscp_baselines
from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_gym import Scenario

SIZES = (1_000, 10_000, 100_000)


def episode_of(invoices: int) -> Callable[[], None]:
    env = gym.make("SDFSCP-v0", scenario=Scenario(invoices=invoices))
    agent = sdfscp_baselines.make("opbh", env)

    def run() -> None:
        observation = env.reset(seed=0)[0]
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = env.step(agent.predict(observation)[0])

    return run


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def episode_memory(invoices: int) -> tuple[float, float]:
    """The process's peak, and the peak of what the episode allocated. Numba's arrays are traced too."""
    episode_of(10)()
    tracemalloc.start()
    episode_of(invoices)()
    return peak_megabytes(), tracemalloc.get_traced_memory()[1] / 2**20


def comparison_memory(episodes: int) -> float:
    sdfscp_baselines.compare(["opbh"], episodes=episodes)
    return peak_megabytes()


def in_new_process(function: Callable[[int], Any], argument: int) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, (argument,))


if __name__ == "__main__":
    print_hardware()
    # Memory goes first: a child starts with its parent's peak.
    memory = {size: in_new_process(episode_memory, size) for size in SIZES}
    few, many = (in_new_process(comparison_memory, episodes) for episodes in (500, 5_000))
    seconds = dict(zip(SIZES, seconds_in_turn(*map(episode_of, SIZES), rounds=21), strict=True))
    for size in SIZES:
        print(f"{size:,} invoices: {1000 * seconds[size]:.1f} ms, {memory[size][1]:.1f} MB allocated")
    print(f"peak MB of a comparison: {few:.0f} for 500 episodes, {many:.0f} for 5,000")
    met = []
    for small, large in pairwise(SIZES):
        n_log_n = large * math.log(large) / (small * math.log(small))
        met.append(verdict(f"time, {large:,} ÷ {small:,}", seconds[large] / seconds[small], at_most=n_log_n))
    finish(
        *met,
        verdict("allocated memory, 100,000 ÷ 10,000", memory[100_000][1] / memory[10_000][1], at_most=10),
        verdict("peak MB at 100,000", memory[100_000][0], at_most=1000),
        verdict("KB for each further episode", 1024 * (many - few) / 4_500, at_most=1),
    )
