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
# Invoices are scored this many at a time, so that the hidden layers stay in the processor's cache.
_BLOCK = 768


def tensor_shapes(guided: bool, network: str = RANKING) -> dict[str, tuple[int, ...]]:
    """Return the name and shape of each tensor that acting with one network needs."""
    invoice_features, context_features = feature_counts(guided)
    layers_with_bias = {
        "context.0": (CONTEXT_WIDTH, context_features),
        "context.2": (CONTEXT_WIDTH, CONTEXT_WIDTH),
        "context.4": (WIDTH, CONTEXT_WIDTH),
        "second": (WIDTH, WIDTH),
        "last": (1, WIDTH),
    }
    return {
        f"{network}.log_noise": (),
        f"{network}.first.weight": (WIDTH, invoice_features),
        **{f"{network}.{layer}.weight": shape for layer, shape in layers_with_bias.items()},
        **{f"{network}.{layer}.bias": shape[:1] for layer, shape in layers_with_bias.items()},
    }


def with_past_features(tensors: Mapping[str, Floats32]) -> dict[str, Floats32]:
    """Upgrade a guided policy's weights, or its optimizer's moments, from format 4 or before.

    Those have no columns for the features of the past. They get columns of zeros, so the policy acts as it did.
    """
    _, context_features = feature_counts(guided=True)
    earlier_shape = (CONTEXT_WIDTH, context_features - PAST_FEATURES)
    upgraded = dict(tensors)
    for name, values in tensors.items():
        if values.shape == earlier_shape:
            upgraded[name] = np.pad(values, [(0, 0), (0, PAST_FEATURES)])
    return upgraded


class Scorer:
    """Computes `SetNetwork.scores` from stored weights. `network` says which of an agent's two networks to use."""

    def __init__(self, tensors: Mapping[str, Floats32], prior: bool, network: str = RANKING) -> None:
        names = tensor_shapes(guided=False, network=network)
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
        context_by_row = self._encode_context(features.context)
        last_weight = weights["last.weight"][:, 0]

        scores = np.empty(len(features.rows), np.float32)
        for start in range(0, len(scores), _BLOCK):
            block = slice(start, start + _BLOCK)
            hidden = features.invoices[block] @ weights["first.weight"]
            hidden += context_by_row.take(features.rows[block], axis=0)
            np.maximum(hidden, self._zeros[: len(hidden)], out=hidden)
            hidden = hidden @ weights["second.weight"]
            # relu(x + b) = max(x, -b) + b, which saves a pass. The b is added below, together with the last bias.
            np.maximum(hidden, self._floor[: len(hidden)], out=hidden)
            scores[block] = hidden @ last_weight
        scores += weights["second.bias"] @ last_weight + weights["last.bias"]
        return scores + features.invoices[:, AREA] if self._prior else scores

    def _encode_context(self, context: Floats32) -> Floats32:
        """Return each row's term in the first hidden layer."""
        weights = self._weights
        # An agent from before the features of the past has no weights for those columns.
        hidden = context[:, : len(weights["context.0.weight"])]
        for layer in ("context.0", "context.2"):
            hidden = hidden @ weights[f"{layer}.weight"] + weights[f"{layer}.bias"]
            np.maximum(hidden, 0, out=hidden)
        return hidden @ weights["context.4.weight"] + weights["context.4.bias"]
