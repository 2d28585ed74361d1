"""The baselines by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.lookahead import LookaheadAgent
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_baselines.heuristics.random_agent import RandomAgent
from sdfscp_baselines.heuristics.rules import RULES, RuleAgent
from sdfscp_gym.common import checks

BASELINES: dict[str, Callable[..., Agent]] = {
    "lookahead": LookaheadAgent,
    "opbh": OPBHAgent,
    **{rule: partial(RuleAgent, rule=rule) for rule in RULES},
    "random": RandomAgent,
}


def make(name: str, env: Any, **options: Any) -> Agent:
    """The baseline `name`, acting in `env`'s payment and action modes."""
    factory = BASELINES[checks.choice("policy", name, BASELINES)]
    known = [option for option in inspect.signature(factory).parameters if option not in ("env", "rule")]
    for option in options:
        checks.choice(f"option of {name}", option, known)
    return factory(env, **options)
