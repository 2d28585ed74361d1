"""The policies that need no training, and the lookup of a policy by its name."""
