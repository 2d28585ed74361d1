"""Playing policies on the same instances, and the statistics of the results."""
