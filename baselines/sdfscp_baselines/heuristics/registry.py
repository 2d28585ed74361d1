"""The one lookup of a policy by its name, which `make`, `compare` and the command line share."""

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
    """Every name that `look_up` knows."""
    return [*sorted(metadata.entry_points(group=PLUGIN_GROUP).names), *BASELINES, *FLOORS]


def look_up(name: str) -> Any:
    """The baseline of this name, or what an installed package registered under it."""
    ours = BASELINES | FLOORS
    if isinstance(name, str) and name in ours:
        return ours[name]
    return metadata.entry_points(group=PLUGIN_GROUP)[checks.choice("policy", name, policy_names())].load()


def is_factory(policy: Any) -> bool:
    """Whether `policy` makes an agent rather than being one: a class, or a function of `env` or of nothing."""
    if inspect.isclass(policy):
        return True
    try:
        return not hasattr(policy, "predict") and next(iter(inspect.signature(policy).parameters), "env") == "env"
    except (TypeError, ValueError):
        return False


def build(factory: Callable[..., Any], env: Any, **options: Any) -> Any:
    """Call a factory, with `env` unless it takes no argument."""
    return factory(env, **options) if inspect.signature(factory).parameters else factory()


def make(name: str, env: Any, **options: Any) -> Agent:
    """Make an agent that acts in an env's payment mode and action mode.

    Args:
        name: a name in `BASELINES`, `"ppo"` or `"ppo-0.3"` for a shipped agent, or one that another package registered.
            For the stepwise envs it is `"always-pay"` or `"random-offers"`.
        env: an SDFSCP environment, single or vectorised, with or without wrappers.
        options: the agent's own options: `wait` for the snowball and avalanche rules, `seed` for `random`, the
            number of `futures` for `sampled-lookahead`, and for both planners a `forecaster`, which is a function of
            (history, periods, futures, seed) like `sample_inflows`.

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
    found = look_up(name)
    accepted = inspect.signature(found).parameters if is_factory(found) else ()
    for option in options:
        checks.choice(f"option of {name}", option, [known for known in accepted if known not in ("env", "rule")])
    return build(found, env, **options) if is_factory(found) else found
