"""Looks a policy up by its name, for `make`, `compare` and the command line."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.floors import FLOORS
from sdfscp_baselines.heuristics.lookahead import LookaheadAgent
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_baselines.heuristics.random_agent import RandomAgent
from sdfscp_baselines.heuristics.rules import RULES, RuleAgent
from sdfscp_baselines.heuristics.sampled_lookahead import SampledLookaheadAgent
from sdfscp_gym.common import checks

#: The policies that need no training, by name. Each value makes an agent from an env.
BASELINES: dict[str, Callable[..., Agent]] = {
    "sampled-lookahead": SampledLookaheadAgent,
    "lookahead": LookaheadAgent,
    "opbh": OPBHAgent,
    **{rule: partial(RuleAgent, rule=rule) for rule in RULES},
    "random": RandomAgent,
}
# Installed packages add policies under this entry-point group. The shipped `ppo` is one.
PLUGIN_GROUP = "sdfscp.policies"


def policy_names() -> list[str]:
    """Return every name that `look_up` knows."""
    plugin_names = sorted(metadata.entry_points(group=PLUGIN_GROUP).names)
    return [*plugin_names, *BASELINES, *FLOORS]


def look_up(name: str) -> Any:
    """Return the baseline of this name, or whatever an installed package registered under it."""
    built_in = BASELINES | FLOORS
    if isinstance(name, str) and name in built_in:
        return built_in[name]
    checks.choice("policy", name, policy_names())
    return metadata.entry_points(group=PLUGIN_GROUP)[name].load()


def is_factory(policy: Any) -> bool:
    """Whether `policy` makes an agent rather than being one: a class, or a function of `env` or of nothing."""
    if inspect.isclass(policy):
        return True
    try:
        if hasattr(policy, "predict"):
            return False
        parameters = list(inspect.signature(policy).parameters)
    except (TypeError, ValueError):
        return False
    return not parameters or parameters[0] == "env"


def build(factory: Callable[..., Any], env: Any, **options: Any) -> Any:
    """Call a factory, with `env` unless it takes no argument."""
    if not inspect.signature(factory).parameters:
        return factory()
    return factory(env, **options)


def make(name: str, env: Any, **options: Any) -> Agent:
    """Make an agent that acts in an env's payment mode and action mode.

    Args:
        name: a name in `BASELINES`, `"ppo"` or `"ppo-0.3"` for a shipped agent, or one that another package registered.
            For the stepwise envs it is `"always-pay"` or `"random-offers"`.
        env: an SDFSCP environment, single or vectorised, with or without wrappers.
        options: the agent's own options: `wait` for the snowball and avalanche rules, `seed` for `random`, the
            number of `futures` for `sampled-lookahead`, and for that and `lookahead` a `forecaster`, which is a
            function of (history, periods, futures, seed) like `sample_inflows`.

    Returns:
        An agent with Stable-Baselines3's `predict`.

    Raises:
        InputError: if the name or an option is unknown, or `env` is not an SDFSCP environment.
        ImportError: if the policy needs an extra that is not installed.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SDFSCP-v0")
        >>> action, _ = make("opbh", env).predict(env.reset(seed=0)[0])
        >>> action in env.action_space
        True
    """
    policy = look_up(name)
    parameters = inspect.signature(policy).parameters if is_factory(policy) else ()
    known_options = [parameter for parameter in parameters if parameter not in ("env", "rule")]
    for option in options:
        checks.choice(f"option of {name}", option, known_options)

    if is_factory(policy):
        return build(policy, env, **options)
    return policy
