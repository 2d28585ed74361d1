"""A `SetNetwork` in training, evaluated in NumPy. Acting needs no gradient, and torch is slow on a few rows."""

import math

import numpy as np

from sdfscp_agents.policy.features import AREA, Features
from sdfscp_agents.policy.network import SetNetwork
from sdfscp_gym.common.arrays import Floats32


class ActingNetwork:
    """A `SetNetwork`'s forward pass on NumPy views of its weights, which follow every update without a copy."""

    def __init__(self, network: SetNetwork) -> None:
        self._prior = network.prior
        self._tensors = dict(network.named_parameters())
        self._addresses: list[int] = []
        self._views: dict[str, Floats32] = {}

    def __call__(self, features: Features) -> tuple[Floats32, Floats32, float]:
        """Return the network's `scores` and `values`, and the scale of its exploration noise."""
        weights = self._weights()
        first_weight = weights["first.weight"]
        if not self._prior:  # without the prior, the network must not see OPBH's score either
            first_weight = first_weight.copy()
            first_weight[:, AREA] = 0.0

        hidden = features.invoices @ first_weight.T
        hidden += _perceptron(weights, "context", features.context).take(features.rows, axis=0)
        hidden = _linear(weights, "second", _relu(hidden))
        scores = _linear(weights, "last", _relu(hidden))[:, 0]
        if self._prior:
            scores += features.invoices[:, AREA]

        values = _perceptron(weights, "critic", features.context)
        noise = math.exp(weights["log_noise"])
        return scores, values, noise

    def _weights(self) -> dict[str, Floats32]:
        # Copying the policy, or assigning to a tensor's `data`, moves the weights. The views must then be remade.
        addresses = [tensor.data_ptr() for tensor in self._tensors.values()]
        if addresses != self._addresses:
            self._addresses = addresses
            self._views = {name: tensor.detach().numpy() for name, tensor in self._tensors.items()}
        return self._views


def _perceptron(weights: dict[str, Floats32], name: str, values: Floats32) -> Floats32:
    values = _relu(_linear(weights, f"{name}.0", values))
    values = _relu(_linear(weights, f"{name}.2", values))
    return _linear(weights, f"{name}.4", values)


def _linear(weights: dict[str, Floats32], name: str, values: Floats32) -> Floats32:
    outputs = values @ weights[f"{name}.weight"].T
    outputs += weights[f"{name}.bias"]
    return outputs


def _relu(values: Floats32) -> Floats32:
    return np.maximum(values, 0.0, out=values)
