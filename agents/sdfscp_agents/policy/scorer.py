"""The trained set network's forward pass in NumPy, which is faster than torch at this size and loads at once."""

from collections.abc import Mapping

import numpy as np

from sdfscp_agents.policy.features import AREA, Features, feature_counts
from sdfscp_agents.policy.past import PAST_FEATURES
from sdfscp_gym.common.arrays import Floats32

WIDTH = 32
CONTEXT_WIDTH = 64
#: The first part of a tensor's name: the network that PPO trains, and the copy that the gradient method may add.
RANKING = "network"
SHARES = "shares"
# Invoices are scored this many at a time, which stays in the cache.
_BLOCK = 768


def shapes(guided: bool, network: str = RANKING) -> dict[str, tuple[int, ...]]:
    """The tensors of one network that acting needs, by their names."""
    invoice_features, context_features = feature_counts(guided)
    layers = {
        "context.0": (CONTEXT_WIDTH, context_features),
        "context.2": (CONTEXT_WIDTH, CONTEXT_WIDTH),
        "context.4": (WIDTH, CONTEXT_WIDTH),
        "second": (WIDTH, WIDTH),
        "last": (1, WIDTH),
    }
    return {
        f"{network}.log_noise": (),
        f"{network}.first.weight": (WIDTH, invoice_features),
        **{f"{network}.{layer}.weight": shape for layer, shape in layers.items()},
        **{f"{network}.{layer}.bias": shape[:1] for layer, shape in layers.items()},
    }


def with_past_features(tensors: Mapping[str, Floats32]) -> dict[str, Floats32]:
    """A guided policy's weights or their moments. If they predate the features of the past, those get zeros."""
    earlier_shape = CONTEXT_WIDTH, feature_counts(guided=True)[1] - PAST_FEATURES
    return {
        name: np.pad(values, [(0, 0), (0, PAST_FEATURES)]) if values.shape == earlier_shape else values
        for name, values in tensors.items()
    }


class Scorer:
    def __init__(self, tensors: Mapping[str, Floats32], prior: bool, network: str = RANKING) -> None:
        names = shapes(guided=False, network=network)
        self._weights = {name.removeprefix(f"{network}."): tensors[name].T.copy() for name in names}
        self._prior = prior
        if not prior:
            self._weights["first.weight"][AREA] = 0
        self.noise = float(np.exp(self._weights["log_noise"]))
        # NumPy is slow to broadcast a short row or a scalar, so these come at full size.
        self._floor = np.tile(-self._weights["second.bias"], (_BLOCK, 1))
        self._zeros = np.zeros_like(self._floor)

    def __call__(self, features: Features) -> Floats32:
        weights = self._weights
        # An agent from before the features of the past has no weights for them.
        from_context = features.context[:, : len(weights["context.0.weight"])]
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
