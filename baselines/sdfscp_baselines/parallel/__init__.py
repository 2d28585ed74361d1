"""Running tasks in processes or on a Ray cluster, and saving finished work."""
