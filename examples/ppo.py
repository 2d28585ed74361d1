"""PPO in one file, with torch and no RL library. It trains on the native vector env, and is compared with OPBH."""

import argparse
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

from sdfscp_baselines import AsTrained, Comparison, compare

ENV_ID = "SDFSCP-Discrete-v0"
ENVS = 128
ROLLOUT_STEPS = 64
EPOCHS = 4
MINIBATCH = 512
GAMMA = 0.99
GAE_LAMBDA = 0.8
CLIP = 0.2
LEARNING_RATE = 2e-3
# `compare` tests on seeds below this.
FIRST_TRAINING_SEED = 2**96


class Transitions(NamedTuple):
    """Steps of experience. The first axis of every tensor is the step."""

    observations: Tensor
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


@torch.no_grad()
def collect(envs: Any, observations: Tensor, actor: nn.Module, critic: nn.Module) -> tuple[Transitions, Tensor]:
    """Play one rollout from `observations`. Return its transitions, and the observations at which it ended."""
    # These are (step, env). `visited` has one more step, for the observations at the end.
    visited = torch.zeros(ROLLOUT_STEPS + 1, *observations.shape)
    actions = torch.zeros(ROLLOUT_STEPS, ENVS, dtype=torch.int64)
    log_probabilities = torch.zeros(ROLLOUT_STEPS, ENVS)
    rewards = torch.zeros(ROLLOUT_STEPS, ENVS)
    continues = torch.zeros(ROLLOUT_STEPS, ENVS)

    visited[0] = observations
    for step in range(ROLLOUT_STEPS):
        distribution = Categorical(logits=actor(visited[step]))
        actions[step] = distribution.sample()
        log_probabilities[step] = distribution.log_prob(actions[step])
        next_observations, step_rewards, terminated, _, _ = envs.step(actions[step].numpy())
        visited[step + 1] = torch.from_numpy(next_observations)
        rewards[step] = torch.from_numpy(step_rewards)
        continues[step] = torch.from_numpy(~terminated)

    # Generalised advantage estimation, from the last step backwards.
    values = critic(visited)[..., 0]
    advantages = torch.zeros_like(values)
    for step in reversed(range(ROLLOUT_STEPS)):
        next_return = values[step + 1] + GAE_LAMBDA * advantages[step + 1]
        advantages[step] = rewards[step] + GAMMA * continues[step] * next_return - values[step]
    returns = advantages + values

    transitions = Transitions(
        observations=visited[:-1].flatten(0, 1),
        actions=actions.flatten(),
        log_probabilities=log_probabilities.flatten(),
        advantages=advantages[:-1].flatten(),
        returns=returns[:-1].flatten(),
    )
    return transitions, visited[-1]


def loss_of(minibatch: Transitions, actor: nn.Module, critic: nn.Module) -> Tensor:
    """Return the critic's error minus PPO's clipped objective (Schulman et al., 2017)."""
    advantages = minibatch.advantages
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    log_probabilities = Categorical(logits=actor(minibatch.observations)).log_prob(minibatch.actions)
    ratios = (log_probabilities - minibatch.log_probabilities).exp()
    clipped_ratios = ratios.clamp(1 - CLIP, 1 + CLIP)
    objective = torch.min(ratios * advantages, clipped_ratios * advantages)

    values = critic(minibatch.observations)[:, 0]
    return nn.functional.mse_loss(values, minibatch.returns) - objective.mean()


def main(scenario: str, rollouts: int) -> Comparison:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    # With SameStep, an env that ends returns its next episode's first observation, so every step is a real one.
    envs: Any = gym.make_vec(ENV_ID, ENVS, scenario=scenario, autoreset_mode="SameStep")
    first_observations, _ = envs.reset(seed=FIRST_TRAINING_SEED)
    observations = torch.from_numpy(first_observations)
    actor = network(observations.shape[1], 2)
    critic = network(observations.shape[1], 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()])

    for rollout in range(rollouts):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - rollout / rollouts)
        transitions, observations = collect(envs, observations, actor, critic)
        for _ in range(EPOCHS):
            for rows in torch.randperm(ENVS * ROLLOUT_STEPS).split(MINIBATCH):
                minibatch = Transitions(*(column[rows] for column in transitions))
                optimizer.zero_grad()
                loss_of(minibatch, actor, critic).backward()
                optimizer.step()
        if (rollout + 1) % 10 == 0:
            steps = (rollout + 1) * ENVS * ROLLOUT_STEPS
            print(f"{steps:,} steps: mean return {transitions.returns.mean():.2f}")

    def act(observation: Any) -> int:
        return int(actor(torch.from_numpy(observation)).argmax())

    return compare({"mine": AsTrained(act, env_id=ENV_ID), "opbh": "opbh"}, scenario)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="paper")
    parser.add_argument("--rollouts", type=int, default=100, help=f"of {ENVS * ROLLOUT_STEPS:,} steps each")
    arguments = parser.parse_args()
    print(main(arguments.scenario, arguments.rollouts))
