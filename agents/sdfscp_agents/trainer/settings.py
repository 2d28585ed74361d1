"""The settings of a training run, and the sizes of its rollouts and stages, which follow from them.

A *problem* is a scenario or an instance in one payment mode. The *given* problems are those that the user names, as
opposed to random scenarios. A *rollout* is the experience that is collected between two updates of the policy, and a
*stage* is the rollouts between two checkpoints.
"""

import dataclasses
import math
import os
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_gym import SCENARIOS, Instance, Scenario, get_scenario
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated, argument, option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.instance import InstanceLike, get_instance
from sdfscp_gym.model.random_scenario import LONGEST_HORIZON, MOST_INVOICES, random_scenario
from sdfscp_gym.model.receipts import name_of
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.rewards import REWARDS
from sdfscp_gym.sources import Size


class Method(NamedTuple):
    """What differs between the methods of training, apart from how they learn."""

    default_reward: str
    default_rollouts: int
    #: A run is validated and checkpointed after this many rollouts. On random scenarios, validation takes longer.
    rollouts_per_stage: int
    rollouts_per_random_stage: int
    #: The oldest format of agents and checkpoints that can hold a run of it.
    format: int


METHODS = {
    "ppo": Method("hindsight", default_rollouts=150, rollouts_per_stage=10, rollouts_per_random_stage=50, format=3),
    "gradient": Method("payment", default_rollouts=600, rollouts_per_stage=30, rollouts_per_random_stage=60, format=4),
}
POLICIES = ("set", "guided", "stock")
MAX_PROBLEMS = 64
# The limit on horizon × (invoices + horizon + history), summed over the problems. Training then takes about 2 GB.
MAX_ROLLOUT_CELLS = 8_000_000
# A rollout of PPO is one episode of each of this many envs, or of fewer if that would exceed these cells.
_PPO_ENVS = 256
_PPO_ROLLOUT_CELLS = 2_100_000
_MIN_ENVS_PER_PROBLEM = 2
# The limit on episodes × invoices × horizon in a rollout of the gradient method, which keeps about 1 KB for each.
MAX_GRADIENT_CELLS = 1_200_000
_GRADIENT_EPISODES = 32
# The guided policy's second phase refines good weights, so it takes larger batches, and validation takes longer.
_GUIDED_EPISODES = 96
_GUIDED_ROLLOUTS_PER_STAGE = 160
# Of public receipts, every fifth firm is held out for validation.
_HOLD_OUT_EVERY = 5
# Real receipts are noisy, so it takes this many times the episodes to tell checkpoints apart.
_HELD_OUT_EPISODES_FACTOR = 8
# A run on random scenarios is validated on this many, from the validation seeds, with a share of the usual episodes.
_VALIDATION_SCENARIOS = 32
_RANDOM_VALIDATION_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """What `train` is asked to do.

    Args:
        scenarios: what to train on; `paper` by default. Each gets an equal share, so list one twice to double it.
        instance: one instance to train on in place of scenarios. Validation then has no other to use.
        payments: the payment modes. Every scenario is trained in each.
        steps: env steps, rounded up to whole rollouts. The default on `paper` is 2 million for PPO, and 1 million for
            the gradient method.
        seed: the seed of the first weights and of the training episodes.
        policy: `set` for the set policy, `guided` for the same with features from plans and from the scenario, or
            `stock` for SB3's `MultiInputPolicy`.
        prior: whether the set policy starts from OPBH's score.
        reward: `hindsight`, `relative`, `regret` or `payment`; by default `hindsight` for PPO.
        validation_episodes: the episodes of each scenario on which a checkpoint is scored.
        random_scenarios: whether to train on ever new draws of `random_scenario`. Any `scenarios` must then have a
            history, and are trained on beside those.
        hidden_firms: the share of those random scenarios whose cash is a hidden firm's, known only by its history.
        method: `ppo`, or `gradient` to follow the gradient of the total payment through `DifferentiableEnv`. That
            takes part payments and the `payment` reward, and has a policy of its own with no prior. With `start_from`
            it can also train the guided policy.
        start_from: the name or the folder of an agent of the same policy, whose weights the run starts with.

    Raises:
        InputError: if a setting is not valid, or the problems are too large to train on.
    """

    scenarios: Sequence[ScenarioLike] = ()
    instance: InstanceLike | None = None
    payments: Sequence[str] = ("partial",)
    steps: int | None = None
    seed: int = 0
    policy: str = "set"
    prior: bool = True
    reward: str = Unstated("hindsight")
    validation_episodes: int = 128
    random_scenarios: bool = False
    hidden_firms: float = 0.0
    method: str = "ppo"
    start_from: PathLike | None = None

    def __post_init__(self) -> None:
        method = METHODS[checks.choice(argument("method"), self.method, METHODS)]
        reward = method.default_reward if isinstance(self.reward, Unstated) else self.reward
        scenarios = self._resolve_scenarios()
        self._check_combinations(scenarios, reward)
        for name, value in self._checked_fields(scenarios, reward).items():
            object.__setattr__(self, name, value)

        checks.integer("the number of scenarios × payment modes", len(self.problems), 1, MAX_PROBLEMS)
        checks.integer("the number of scenarios × payment modes", len(self.given_problems), 0, MAX_PROBLEMS)
        if self.method == "gradient":
            self._check_for_gradient()
        self._check_memory()
        if self.policy == "stock":
            self._check_for_stock_policy()

    def _resolve_scenarios(self) -> tuple[Scenario, ...]:
        """Return the given scenarios as `Scenario`s, or `paper` if there is nothing else to train on."""
        scenarios = _as_tuple(self.scenarios)
        if scenarios and self.instance is not None:
            raise InputError("both a scenario and an instance are given. Train on one or the other.")
        if not (scenarios or self.instance is not None or self.random_scenarios):
            scenarios = ("paper",)
        return tuple(map(get_scenario, scenarios))

    def _check_combinations(self, scenarios: Sequence[Scenario], reward: str) -> None:
        """Refuse settings that cannot go together, and a `start_from` that is not a path."""
        default_reward = METHODS[self.method].default_reward
        has_known_cash = self.instance is not None or any(scenario.history is None for scenario in scenarios)
        if self.random_scenarios and (has_known_cash or reward != default_reward):
            raise InputError(
                f"{option('random_scenarios')} takes no scenario without a history, no instance and no other reward. "
                "Leave those out."
            )
        if self.start_from is not None and not isinstance(self.start_from, str | os.PathLike):
            raise InputError(f"{argument('start_from')} must be the name or the folder of an agent.")
        if self.hidden_firms and not self.random_scenarios:
            raise InputError(
                f"{argument('hidden_firms')} is a share of the random scenarios. Add "
                f"{option('random_scenarios', True)}, or train on the scenario `firms`."
            )

    def _checked_fields(self, scenarios: Sequence[Scenario], reward: str) -> dict[str, Any]:
        """Check each field by itself, and return the values to store, in their normal form."""
        has_prior = self.method == "ppo" or self.policy == "guided"
        return {
            "hidden_firms": checks.number(argument("hidden_firms"), self.hidden_firms, high=1.0),
            "scenarios": scenarios,
            "start_from": None if self.start_from is None else os.fspath(self.start_from),
            "instance": None if self.instance is None else get_instance(self.instance),
            "payments": tuple(checks.choice(argument("payments"), mode, PAYMENTS) for mode in _as_tuple(self.payments)),
            "steps": None if self.steps is None else checks.integer(argument("steps"), self.steps, 1, 10**10),
            "seed": checks.integer(argument("seed"), self.seed, 0, 2**32 - 1),
            "policy": checks.choice(argument("policy"), self.policy, POLICIES),
            "reward": checks.choice(argument("reward"), reward, REWARDS),
            "prior": self.prior and has_prior,
            "validation_episodes": checks.integer(
                argument("validation_episodes"), self.validation_episodes, 1, 100_000
            ),
        }

    def _check_memory(self) -> None:
        history = max(size.history for size in self._sizes)
        cells = self._cells_per_row + len(self.problems) * self.horizon * history
        if cells > MAX_ROLLOUT_CELLS:
            raise InputError(
                f"horizon × (invoices + horizon + history) comes to {cells:,} over the problems, past training's "
                f"limit of {MAX_ROLLOUT_CELLS:,}. Train on a smaller one: the set policy acts at any size."
            )

    def _check_for_stock_policy(self) -> None:
        if not self.prior:
            raise InputError("the stock policy has no prior to turn off. Leave that option out.")
        if len(set(self._sizes)) > 1:
            raise InputError("the stock policy needs scenarios of one size. Train on fewer, or use the set policy.")

    def _check_for_gradient(self) -> None:
        method = option("method", "gradient")
        remedy = f"Leave it out, or pass {option('method', 'ppo')}."
        if "whole" in self.payments:
            raise InputError(
                f"{method} cannot take {option('payments', 'whole')}: a whole payment is all or nothing, so the total "
                f"payment has no gradient. {remedy}"
            )
        if self.reward != "payment":
            raise InputError(
                f"{method} learns from the total payment, so it cannot take {option('reward', self.reward)}. {remedy}"
            )
        if self.policy == "stock" or (self.policy == "guided" and self.start_from is None):
            raise InputError(
                f"{method} has a policy of its own, so it cannot take {option('policy', self.policy)}. {remedy} "
                f"It can go on from a guided agent, as with {option('start_from', 'ppo')}."
            )
        cells = self.slots * self.horizon
        if cells > MAX_GRADIENT_CELLS:
            raise InputError(
                f"invoices × horizon is {cells:,}, past the limit of {MAX_GRADIENT_CELLS:,} for {method}. "
                "Train on a smaller problem: the agent acts at any size."
            )

    @cached_property
    def problems(self) -> list[Problem]:
        """Every scenario in every payment mode. With `random_scenarios` they are only the random ones of validation."""
        if not self.random_scenarios:
            return self.given_problems
        drawn = [random_scenario(TEST_SEEDS_END + index) for index in range(_VALIDATION_SCENARIOS)]
        return self._in_each_mode(self.with_hidden_firms(drawn))

    @cached_property
    def given_problems(self) -> list[Problem]:
        """The given scenarios or instance in every payment mode, without the firms that are held out."""
        return self._given_problems(held_out=False)

    @cached_property
    def given_validation_problems(self) -> list[Problem]:
        """The same as `given_problems`, but with only the held-out firms of public receipts."""
        return self._given_problems(held_out=True)

    @property
    def holds_out_firms(self) -> bool:
        """Whether some firms are kept for validation, as those of public receipts are."""
        return any(name_of(get_scenario(scenario).receipts) for scenario in self.scenarios)

    def _given_problems(self, held_out: bool) -> list[Problem]:
        if self.instance is not None:
            return self._in_each_mode([None])
        scenarios = [_select_firms(get_scenario(scenario), held_out) for scenario in self.scenarios]
        return self._in_each_mode(scenarios)

    def _in_each_mode(self, scenarios: Sequence[Scenario | None]) -> list[Problem]:
        instance: Any = self.instance
        return [Problem(scenario, instance, mode) for mode in self.payments for scenario in scenarios]

    def with_hidden_firms(self, drawn: Sequence[Scenario]) -> list[Scenario]:
        """Return the random scenarios in `drawn`, with a hidden firm's cash in the first `hidden_firms` of them."""
        count = round(self.hidden_firms * len(drawn))
        hidden = [scenario.with_unknown_cash() for scenario in drawn[:count]]
        return [*hidden, *drawn[count:]]

    @cached_property
    def _sizes(self) -> list[Size]:
        problems = [*self.problems, *self.given_problems] if self.random_scenarios else self.problems
        return [Size(problem.slots, problem.horizon, problem.history) for problem in problems]

    @property
    def slots(self) -> int:
        """The most invoices of any problem."""
        most = max(size.slots for size in self._sizes)
        return max(most, MOST_INVOICES) if self.random_scenarios else most

    @property
    def horizon(self) -> int:
        """The longest horizon of any problem."""
        longest = max(size.horizon for size in self._sizes)
        return max(longest, LONGEST_HORIZON) if self.random_scenarios else longest

    @property
    def episodes_to_validate(self) -> int:
        """The episodes of each of `problems` on which a checkpoint is scored."""
        if self.random_scenarios:
            return math.ceil(self.validation_episodes * _RANDOM_VALIDATION_SHARE)
        return self.given_episodes_to_validate

    @property
    def given_episodes_to_validate(self) -> int:
        """The episodes of each of `given_validation_problems` on which a checkpoint is scored."""
        if self.holds_out_firms:
            return self.validation_episodes * _HELD_OUT_EPISODES_FACTOR
        return self.validation_episodes

    @property
    def _cells_per_row(self) -> int:
        """The size of a rollout with one env for each problem: each step observes the slots and a forecast."""
        return len(self.problems) * self.horizon * (self.slots + self.horizon)

    @property
    def envs_a_problem(self) -> int:
        """How many envs play each problem side by side."""
        total_envs = _PPO_ENVS
        if self.steps is not None:  # a very short run needs fewer, or else one rollout would overshoot its steps
            total_envs = min(total_envs, math.ceil(self.steps / self.horizon))
        equal_share = total_envs // len(self.problems)
        memory_limit = _PPO_ROLLOUT_CELLS // self._cells_per_row
        return max(min(equal_share, memory_limit), _MIN_ENVS_PER_PROBLEM)

    @property
    def random_episodes(self) -> int:
        """How many envs play random scenarios in a rollout."""
        if not self.random_scenarios:
            return 0
        if self.method == "ppo":
            return self.envs_a_problem * len(self.problems)
        return min(MAX_GRADIENT_CELLS // (self.slots * self.horizon), _GRADIENT_EPISODES)

    @property
    def given_episodes(self) -> int:
        """How many envs play `given_problems` in a rollout. For PPO, that is about as many as play random ones."""
        count = len(self.given_problems)
        if not count:
            return 0
        if self.method == "ppo":
            total_envs = self.envs_a_problem * len(self.problems)
            return count * max(total_envs // count, _MIN_ENVS_PER_PROBLEM)

        slots = max(problem.slots for problem in self.given_problems)
        horizon = max(problem.horizon for problem in self.given_problems)
        wanted = _GUIDED_EPISODES if self.trains_shares else _GRADIENT_EPISODES
        return min(MAX_GRADIENT_CELLS // (slots * horizon), wanted)

    @property
    def rollout_episodes(self) -> int:
        """How many envs play side by side in a rollout."""
        return self.random_episodes + self.given_episodes

    @property
    def rollout_steps(self) -> int:
        """The env steps between two updates of the policy. For the gradient method it is their mean."""
        if self.method == "ppo":  # a shorter episode is followed by another, until the longest has ended
            return self.rollout_episodes * self.horizon
        mean_horizon = statistics.mean(size.horizon for size in self._sizes)
        return self.rollout_episodes * round(mean_horizon)

    @property
    def stage_steps(self) -> int:
        """The env steps between two checkpoints."""
        method = METHODS[self.method]
        if self.trains_shares:
            return _GUIDED_ROLLOUTS_PER_STAGE * self.rollout_steps
        is_slow_to_validate = self.random_scenarios or self.holds_out_firms
        rollouts = method.rollouts_per_random_stage if is_slow_to_validate else method.rollouts_per_stage
        return rollouts * self.rollout_steps

    @property
    def trains_shares(self) -> bool:
        """Whether this is the guided policy's second phase, in which it learns what share of each balance to pay."""
        return self.method == "gradient" and self.policy == "guided"

    @property
    def format(self) -> int:
        """The oldest format of agents and checkpoints that can hold the run."""
        is_mixed = self.random_scenarios and bool(self.scenarios)
        if self.policy == "guided" or self.start_from is not None or self.holds_out_firms or is_mixed:
            return 5
        return METHODS[self.method].format

    @property
    def total_steps(self) -> int:
        """The env steps of the whole run."""
        if self.steps is not None:
            return self.steps
        return METHODS[self.method].default_rollouts * self.rollout_steps

    @property
    def network(self) -> dict[str, Any]:
        """What it takes, besides the weights, to build the agent."""
        if self.trains_shares:
            return {"policy": "guided", "prior": self.prior, "shares": True}
        if self.method == "gradient":
            return {"policy": "allocation"}
        if self.policy == "stock":
            return {"policy": "stock", "slots": self.slots, "horizon": self.horizon, "history": self._sizes[0].history}
        return {"policy": self.policy, "prior": self.prior}

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as plain values, ready for JSON."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if self.method == "ppo":  # format 3 has no method, and holds every run of PPO
            del values["method"]
        if self.start_from is None:
            del values["start_from"]
        return values | {
            "scenarios": [_name_or_dict(scenario) for scenario in values["scenarios"]],
            "instance": self.instance.to_dict() if isinstance(self.instance, Instance) else None,
            "payments": list(self.payments),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "TrainingSettings":
        """Return the settings that `data` holds in the form of `to_dict`."""
        scenarios = [item if isinstance(item, str) else Scenario.from_dict(item) for item in data["scenarios"]]
        return cls(**{**data, "scenarios": scenarios})


def _select_firms(scenario: Scenario, held_out: bool) -> Scenario:
    """Keep only the held-out firms of public receipts, or only the others. Any other scenario is returned unchanged."""
    if name_of(scenario.receipts) is None:
        return scenario
    selected = []
    for firm, series in enumerate(scenario.receipts or ()):
        is_held_out = firm % _HOLD_OUT_EVERY == 0
        if is_held_out == held_out:
            selected.append(series)
    return scenario.replace(receipts=selected, receipts_start=None)


def _name_or_dict(scenario: Scenario) -> str | dict[str, Any]:
    """Return the form in which a scenario is stored: its name if it has one, and otherwise its parameters."""
    for name in filter(None, [*SCENARIOS, name_of(scenario.receipts)]):
        if scenario == get_scenario(name):
            return name
    return scenario.to_dict()


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)
