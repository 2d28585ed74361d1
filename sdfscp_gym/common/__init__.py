"""Helpers that know nothing of the problem: checks, files, compiling and array types."""
