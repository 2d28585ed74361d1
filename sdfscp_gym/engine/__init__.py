"""The compiled dynamics over a batch of episodes. Only this package writes a batch's arrays."""
