"""The trained set network's forward pass in NumPy, which is faster than torch at this size and loads at once."""

from collections.abc import Mapping

import numpy as np

from sdfscp_agents.policy.features import AREA, Features, feature_counts
from sdfscp_gym.common.arrays import Floats32

WIDTH, CONTEXT_WIDTH = 32, 64
# Invoices are scored this many at a time, which stays in the cache.
_BLOCK = 768


def shapes(guided: bool) -> dict[str, tuple[int, ...]]:
    """The tensors that acting needs, by their names in `SetPolicy`."""
    invoice_features, context_features = feature_counts(guided)
    layers = {
        "context.0": (CONTEXT_WIDTH, context_features),
        "context.2": (CONTEXT_WIDTH, CONTEXT_WIDTH),
        "context.4": (WIDTH, CONTEXT_WIDTH),
        "second": (WIDTH, WIDTH),
        "last": (1, WIDTH),
    }
    return {
        "network.log_noise": (),
        "network.first.weight": (WIDTH, invoice_features),
        **{f"network.{layer}.weight": shape for layer, shape in layers.items()},
        **{f"network.{layer}.bias": shape[:1] for layer, shape in layers.items()},
    }


class Scorer:
    def __init__(self, tensors: Mapping[str, Floats32], prior: bool) -> None:
        self._weights = {name.removeprefix("network."): tensors[name].T.copy() for name in shapes(guided=False)}
        self._prior = prior
        if not prior:
            self._weights["first.weight"][AREA] = 0
        self.noise = float(np.exp(self._weights["log_noise"]))
        # NumPy is slow to broadcast a short row or a scalar, so these come at full size.
        self._floor = np.tile(-self._weights["second.bias"], (_BLOCK, 1))
        self._zeros = np.zeros_like(self._floor)

    def __call__(self, features: Features) -> Floats32:
        weights = self._weights
        from_context = features.context
        for layer in ("context.0", "context.2", "context.4"):
            from_context = from_context @ weights[f"{layer}.weight"] + weights[f"{layer}.bias"]
            if layer != "context.4":
                np.maximum(from_context, 0, out=from_context)
        last = weights["last.weight"][:, 0]
        scores = np.empty(len(features.rows), np.float32)
        for start in range(0, len(scores), _BLOCK):
            block = slice(start, start + _BLOCK)
            hidden = features.invoices[block] @ weights["first.weight"]
            hidden += from_context.take(features.rows[block], axis=0)
            hidden = np.maximum(hidden, self._zeros[: len(hidden)], out=hidden) @ weights["second.weight"]
            # relu(x + b) = max(x, -b) + b, and the b joins the last bias below.
            scores[block] = np.maximum(hidden, self._floor[: len(hidden)], out=hidden) @ last
        scores += weights["second.bias"] @ last + weights["last.bias"]
        return scores + features.invoices[:, AREA] if self._prior else scores
