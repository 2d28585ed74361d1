"""The `sdfscp` command."""
