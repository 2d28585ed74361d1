"""The parts of a trained policy: its features, its network and its exploration."""
