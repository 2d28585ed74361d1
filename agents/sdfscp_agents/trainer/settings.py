"""What a training run is asked to do, and the sizes that follow."""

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
    rollouts_a_stage: int
    rollouts_a_random_stage: int
    #: The oldest format of agents and checkpoints that can hold a run of it.
    format: int


METHODS = {
    "ppo": Method("hindsight", default_rollouts=150, rollouts_a_stage=10, rollouts_a_random_stage=50, format=3),
    "gradient": Method("payment", default_rollouts=600, rollouts_a_stage=30, rollouts_a_random_stage=60, format=4),
}
POLICIES = ("set", "guided", "stock")
MAX_PROBLEMS = 64
# horizon × (invoices + horizon + history), summed over the problems: training then takes about 2 GB.
MAX_ROLLOUT_CELLS = 8_000_000
# A rollout of PPO is one episode of each of this many envs, or of fewer large ones.
_ENVS = 256
_ROLLOUT_CELLS = 2_100_000
# episodes × invoices × horizon in a rollout of the gradient method, which keeps about 1 KB for each.
MAX_GRADIENT_CELLS = 1_200_000
_GRADIENT_EPISODES = 32
# The guided policy's second phase refines good weights, so it takes larger batches, and validation takes longer.
_GUIDED_EPISODES = 96
_GUIDED_ROLLOUTS_A_STAGE = 160
# Of public receipts, every fifth firm is held out for validation. It takes many episodes to tell checkpoints apart.
_HOLD_OUT_EVERY = 5
_EPISODES_OF_HELD_OUT_FIRMS = 8
# A run on random scenarios is validated on this many, from the validation seeds, with a share of the usual episodes.
_VALIDATION_SCENARIOS = 32
_SHARE_OF_EPISODES = 0.25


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
        scenarios = _as_tuple(self.scenarios)
        if scenarios and self.instance is not None:
            raise InputError("both a scenario and an instance are given. Train on one or the other.")
        if not (scenarios or self.instance is not None or self.random_scenarios):
            scenarios = ("paper",)
        scenarios = tuple(map(get_scenario, scenarios))
        has_known_cash = self.instance is not None or any(scenario.history is None for scenario in scenarios)
        if self.random_scenarios and (has_known_cash or reward != method.default_reward):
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
        checked = {
            "hidden_firms": checks.number(argument("hidden_firms"), self.hidden_firms, high=1.0),
            "scenarios": scenarios,
            "start_from": None if self.start_from is None else os.fspath(self.start_from),
            "instance": None if self.instance is None else get_instance(self.instance),
            "payments": tuple(checks.choice(argument("payments"), mode, PAYMENTS) for mode in _as_tuple(self.payments)),
            "steps": None if self.steps is None else checks.integer(argument("steps"), self.steps, 1, 10**10),
            "seed": checks.integer(argument("seed"), self.seed, 0, 2**32 - 1),
            "policy": checks.choice(argument("policy"), self.policy, POLICIES),
            "reward": checks.choice(argument("reward"), reward, REWARDS),
            "prior": self.prior and (self.method == "ppo" or self.policy == "guided"),
            "validation_episodes": checks.integer(
                argument("validation_episodes"), self.validation_episodes, 1, 100_000
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        checks.integer("the number of scenarios × payment modes", len(self.problems), 1, MAX_PROBLEMS)
        checks.integer("the number of scenarios × payment modes", len(self.given_problems), 0, MAX_PROBLEMS)
        if self.method == "gradient":
            self._check_for_gradient()
        history = max(size.history for size in self._sizes)
        if (cells := self._cells_a_row + len(self.problems) * self.horizon * history) > MAX_ROLLOUT_CELLS:
            raise InputError(
                f"horizon × (invoices + horizon + history) comes to {cells:,} over the problems, past training's "
                f"limit of {MAX_ROLLOUT_CELLS:,}. Train on a smaller one: the set policy acts at any size."
            )
        if self.policy == "stock" and not self.prior:
            raise InputError("the stock policy has no prior to turn off. Leave that option out.")
        if self.policy == "stock" and len(set(self._sizes)) > 1:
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
        if (cells := self.slots * self.horizon) > MAX_GRADIENT_CELLS:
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
        return self._given(held_out=False)

    @cached_property
    def given_validation_problems(self) -> list[Problem]:
        """The same as `given_problems`, but with only the held-out firms of public receipts."""
        return self._given(held_out=True)

    @property
    def holds_out_firms(self) -> bool:
        """Whether some firms are kept for validation, as those of public receipts are."""
        return any(name_of(get_scenario(scenario).receipts) for scenario in self.scenarios)

    def _given(self, held_out: bool) -> list[Problem]:
        if self.instance is not None:
            return self._in_each_mode([None])
        return self._in_each_mode([_with_firms(get_scenario(scenario), held_out) for scenario in self.scenarios])

    def _in_each_mode(self, scenarios: Sequence[Scenario | None]) -> list[Problem]:
        instance: Any = self.instance
        return [Problem(scenario, instance, mode) for mode in self.payments for scenario in scenarios]

    def with_hidden_firms(self, drawn: Sequence[Scenario]) -> list[Scenario]:
        """Return the random scenarios in `drawn`, with a hidden firm's cash in the first `hidden_firms` of them."""
        count = round(self.hidden_firms * len(drawn))
        return [*(scenario.with_unknown_cash() for scenario in drawn[:count]), *drawn[count:]]

    @cached_property
    def _sizes(self) -> list[Size]:
        problems = [*self.problems, *self.given_problems] if self.random_scenarios else self.problems
        return [Size(problem.slots, problem.horizon, problem.history) for problem in problems]

    @property
    def slots(self) -> int:
        """The most invoices of any problem."""
        return max(MOST_INVOICES if self.random_scenarios else 0, *(size.slots for size in self._sizes))

    @property
    def horizon(self) -> int:
        """The longest horizon of any problem."""
        return max(LONGEST_HORIZON if self.random_scenarios else 0, *(size.horizon for size in self._sizes))

    @property
    def episodes_to_validate(self) -> int:
        """The episodes of each of `problems` on which a checkpoint is scored."""
        if self.random_scenarios:
            return math.ceil(self.validation_episodes * _SHARE_OF_EPISODES)
        return self.given_episodes_to_validate

    @property
    def given_episodes_to_validate(self) -> int:
        """The same for each of `given_validation_problems`."""
        return self.validation_episodes * (_EPISODES_OF_HELD_OUT_FIRMS if self.holds_out_firms else 1)

    @property
    def _cells_a_row(self) -> int:
        return len(self.problems) * self.horizon * (self.slots + self.horizon)

    @property
    def envs_a_problem(self) -> int:
        """How many envs play each problem side by side."""
        enough = _ENVS if self.steps is None else math.ceil(self.steps / self.horizon)
        return max(min(min(_ENVS, enough) // len(self.problems), _ROLLOUT_CELLS // self._cells_a_row), 2)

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
            return count * max(self.envs_a_problem * len(self.problems) // count, 2)
        cells = max(own.slots for own in self.given_problems) * max(own.horizon for own in self.given_problems)
        return min(MAX_GRADIENT_CELLS // cells, _GUIDED_EPISODES if self.trains_shares else _GRADIENT_EPISODES)

    @property
    def rollout_episodes(self) -> int:
        """How many envs play side by side in a rollout."""
        return self.random_episodes + self.given_episodes

    @property
    def rollout_steps(self) -> int:
        """The env steps between two updates of the policy. For the gradient method it is their mean."""
        if self.method == "ppo":  # a shorter episode is followed by another, until the longest has ended
            return self.rollout_episodes * self.horizon
        return self.rollout_episodes * round(statistics.mean(size.horizon for size in self._sizes))

    @property
    def stage_steps(self) -> int:
        """The env steps between two checkpoints."""
        method = METHODS[self.method]
        if self.trains_shares:
            return _GUIDED_ROLLOUTS_A_STAGE * self.rollout_steps
        is_slow_to_validate = self.random_scenarios or self.holds_out_firms
        rollouts = method.rollouts_a_random_stage if is_slow_to_validate else method.rollouts_a_stage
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
        return self.steps or METHODS[self.method].default_rollouts * self.rollout_steps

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


def _with_firms(scenario: Scenario, held_out: bool) -> Scenario:
    """A scenario of public receipts with only its held-out firms, or with only the others. Any other stays as it is."""
    if name_of(scenario.receipts) is None:
        return scenario
    numbered = enumerate(scenario.receipts or ())
    kept = [series for firm, series in numbered if (firm % _HOLD_OUT_EVERY == 0) == held_out]
    return scenario.replace(receipts=kept, receipts_start=None)


def _name_or_dict(scenario: Scenario) -> str | dict[str, Any]:
    for name in filter(None, [*SCENARIOS, name_of(scenario.receipts)]):
        if scenario == get_scenario(name):
            return name
    return scenario.to_dict()


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)
