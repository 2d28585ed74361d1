"""The stochastic dynamic financial supply chain problem as a Gymnasium environment."""

from functools import partial

import gymnasium

from sdfscp_gym.common import moved
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID, ENV_ID, EnvConfig
from sdfscp_gym.env import SDFSCPEnv
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.forecast import Forecast
from sdfscp_gym.model.forecaster import sample_inflows
from sdfscp_gym.model.history import History
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.invoice import Invoice
from sdfscp_gym.model.random_scenario import random_scenario
from sdfscp_gym.model.scenario import SCENARIOS, Scenario, get_scenario
from sdfscp_gym.stepwise.env import SDFSCPContinuousEnv, SDFSCPDiscreteEnv
from sdfscp_gym.vector_env import SDFSCPVectorEnv

__version__ = "0.4.0"
__all__ = [
    "ENV_ID",
    "SCENARIOS",
    "EnvConfig",
    "Forecast",
    "History",
    "InputError",
    "Instance",
    "Invoice",
    "SDFSCPContinuousEnv",
    "SDFSCPDiscreteEnv",
    "SDFSCPEnv",
    "SDFSCPVectorEnv",
    "Scenario",
    "get_scenario",
    "random_scenario",
    "sample_inflows",
]

# Modules that have moved since a release can still be imported, and read as attributes, under their old names.
moved.keep_old_paths()
__getattr__ = partial(moved.moved_submodule, __name__)

gymnasium.register(
    ENV_ID,
    entry_point="sdfscp_gym.env:SDFSCPEnv",
    vector_entry_point="sdfscp_gym.vector_env:SDFSCPVectorEnv",
)
gymnasium.register(
    DISCRETE_ID,
    entry_point="sdfscp_gym.stepwise.env:SDFSCPDiscreteEnv",
    vector_entry_point="sdfscp_gym.stepwise.vector_env:DiscreteVectorEnv",
)
gymnasium.register(
    CONTINUOUS_ID,
    entry_point="sdfscp_gym.stepwise.env:SDFSCPContinuousEnv",
    vector_entry_point="sdfscp_gym.stepwise.vector_env:ContinuousVectorEnv",
)
