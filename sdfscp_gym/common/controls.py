"""Removes control characters, which could steer a terminal, break a line or reorder the text around them."""

import re

# C0, DEL and C1; the bidirectional marks, embeddings, overrides and isolates; the line and paragraph separators.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\u2028\u2029]")


def without_controls(text: str) -> str:
    """Replace each control character with a space, so that the words on its two sides stay apart."""
    return _CONTROLS.sub(" ", text)
