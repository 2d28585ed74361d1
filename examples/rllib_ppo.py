"""RLlib's PPO on `SDFSCP-Discrete-v0`, and then a comparison with OPBH. It needs `pip install "ray[rllib]"`."""

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.tune.registry import register_env

from sdfscp_baselines import AsTrained, Comparison, compare


def main(iterations: int = 15) -> Comparison:
    # RLlib's workers are new processes, so the id names the module that registers it.
    register_env("sdfscp", lambda options: gym.make("sdfscp_gym:SDFSCP-Discrete-v0", **options))
    config = (
        PPOConfig()
        .environment("sdfscp", env_config={"scenario": "paper"})
        .env_runners(num_env_runners=1)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
        .training(lr=1e-3, train_batch_size_per_learner=2048, num_epochs=10, lambda_=0.95)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    for iteration in range(iterations):
        returns = algorithm.train()["env_runners"]["episode_return_mean"]
        print(f"iteration {iteration + 1} of {iterations}: mean return {returns:.2f}")
    module = algorithm.get_module()
    algorithm.stop()

    def act(observation: object) -> int:
        batch = {"obs": torch.as_tensor(observation)[None]}
        logits = module.forward_inference(batch)["action_dist_inputs"]
        return int(logits.argmax())

    return compare({"mine": AsTrained(act, env_id="SDFSCP-Discrete-v0"), "opbh": "opbh"}, episodes=40, seed=1000)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(main())
