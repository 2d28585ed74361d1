"""PPO in one file, with torch and no RL library. It trains on the native vector env, and is compared with OPBH."""

import argparse
from typing import Any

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


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


@torch.no_grad()
def collect(envs: Any, observations: Tensor, actor: nn.Module, critic: nn.Module) -> tuple[list[Tensor], Tensor]:
    """Play one rollout. Returns the columns that `loss_of` takes, and the observations at which it ended."""
    steps = []
    for _ in range(ROLLOUT_STEPS):
        choice = Categorical(logits=actor(observations))
        actions = choice.sample()
        following, rewards, terminated, _, _ = envs.step(actions.numpy())
        outcome = torch.from_numpy(rewards).float(), torch.from_numpy(~terminated)
        steps.append((observations, actions, choice.log_prob(actions), *outcome))
        observations = torch.from_numpy(following)
    seen, actions, log_probabilities, rewards, goes_on = (torch.stack(column) for column in zip(*steps, strict=True))

    values = critic(torch.cat([seen, observations[None]]))[..., 0]
    advantages = torch.zeros_like(values)
    for step in reversed(range(ROLLOUT_STEPS)):
        ahead = values[step + 1] + GAE_LAMBDA * advantages[step + 1]
        advantages[step] = rewards[step] + GAMMA * goes_on[step] * ahead - values[step]
    rollout = seen, actions, log_probabilities, advantages[:-1], (advantages + values)[:-1]
    return [column.flatten(0, 1) for column in rollout], observations


def loss_of(minibatch: list[Tensor], actor: nn.Module, critic: nn.Module) -> Tensor:
    """PPO's clipped objective (Schulman et al., 2017), plus the critic's error."""
    seen, actions, old_log_probabilities, advantages, returns = minibatch
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    ratios = (Categorical(logits=actor(seen)).log_prob(actions) - old_log_probabilities).exp()
    gain = torch.min(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
    return nn.functional.mse_loss(critic(seen)[:, 0], returns) - gain.mean()


def main(scenario: str, rollouts: int) -> Comparison:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    # With SameStep, an env that ends returns its next episode's first observation, so every step is a real one.
    envs: Any = gym.make_vec(ENV_ID, ENVS, scenario=scenario, autoreset_mode="SameStep")
    observations = torch.from_numpy(envs.reset(seed=FIRST_TRAINING_SEED)[0])
    actor = network(observations.shape[1], 2)
    critic = network(observations.shape[1], 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()])
    for done in range(rollouts):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / rollouts)
        rollout, observations = collect(envs, observations, actor, critic)
        for _ in range(EPOCHS):
            for rows in torch.randperm(ENVS * ROLLOUT_STEPS).split(MINIBATCH):
                optimizer.zero_grad()
                loss_of([column[rows] for column in rollout], actor, critic).backward()
                optimizer.step()
        if (done + 1) % 10 == 0:
            print(f"{(done + 1) * ENVS * ROLLOUT_STEPS:,} steps: mean return {rollout[-1].mean():.2f}")

    def act(observation: Any) -> int:
        return int(actor(torch.from_numpy(observation)).argmax())

    return compare({"mine": AsTrained(act, env_id=ENV_ID), "opbh": "opbh"}, scenario)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="paper")
    parser.add_argument("--rollouts", type=int, default=100, help=f"of {ENVS * ROLLOUT_STEPS:,} steps each")
    print(main(**vars(parser.parse_args())))
