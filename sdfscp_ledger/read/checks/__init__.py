"""Checks on a finished reading. Each `check_` function yields findings, and changes nothing."""
