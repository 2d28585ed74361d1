"""From the caller's files and arguments to the model, with a remark on each assumption."""
