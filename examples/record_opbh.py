"""Records OPBH as a Minari data set, for offline RL or imitation. It is kept on this machine, and needs `minari`."""

import argparse

import gymnasium as gym
import minari

import sdfscp_baselines

# `compare` tests on seeds below this, so a policy that learns from the data has seen no test instance.
FIRST_SEED = 2**64


def record(dataset_id: str, scenario: str, episodes: int) -> minari.MinariDataset:
    # Minari needs the same info keys on every step. Offline algorithms discount, which the `regret` reward allows.
    env = gym.make("SDFSCP-v0", scenario=scenario, reward="regret", info_mode="uniform")
    agent = sdfscp_baselines.make("opbh", env)

    # Minari cannot store a seed above 64 bits. So the env is seeded before it is wrapped, and Minari never reseeds it.
    env.reset(seed=FIRST_SEED)
    collector = minari.DataCollector(env, record_infos=True)
    for _ in range(episodes):
        observation, _ = collector.reset(options={"minari_autoseed": False})
        terminated = False
        while not terminated:
            action, _ = agent.predict(observation)
            observation, _, terminated, _, _ = collector.step(action)
    return collector.create_dataset(dataset_id, algorithm_name="OPBH", description=f"OPBH on the {scenario} scenario")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dataset-id", default="sdfscp/opbh-v0")
    parser.add_argument("--scenario", default="paper")
    parser.add_argument("--episodes", type=int, default=100)
    arguments = parser.parse_args()
    dataset = record(arguments.dataset_id, arguments.scenario, arguments.episodes)
    print(f"Saved {dataset.total_steps:,} steps. Open them with minari.load_dataset({dataset.id!r}).")
