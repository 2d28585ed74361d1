# DQN for rl-zoo3. The hindsight reward charges a mistake at once, so a short horizon (a low gamma) learns best.
SDFSCP-Discrete-v0:
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 8
  gamma: 0.8
  learning_rate: lin_0.001
  batch_size: 256
  buffer_size: 300000
  learning_starts: 5000
  train_freq: 2
  target_update_interval: 2000
  exploration_fraction: 0.2
  exploration_final_eps: 0.05
