"""The parts of a training run: its settings, envs, stages, validation and folder."""
