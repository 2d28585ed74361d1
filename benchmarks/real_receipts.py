"""Playing from a history alone, on other receipts than the real benchmark's, and what knowing the firm is worth.

Give the files of receipts, as docs/results.md describes them. Only the even-numbered firms of a file are played,
because the odd ones served for tuning. RecurrentPPO needs the `clients` extra. Finished work is kept, so it resumes.
"""

import argparse
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_baselines import Comparison, compare
from sdfscp_baselines.evaluation.statistics import is_significant, ratio_of_means
from sdfscp_baselines.evaluation.text_tables import ratio_text
from sdfscp_baselines.heuristics.sampled_lookahead import SampledLookaheadAgent
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SCENARIOS, Scenario, SDFSCPEnv
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.config import DISCRETE_ID, PAYMENTS
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.model.firms import Firms
from sdfscp_gym.model.generator import key_from
from sdfscp_ledger import read_receipts

FIRMS = SCENARIOS["firms"]
POLICIES = ("sampled-lookahead", "ppo", "ppo-0.3", "lookahead")
PARTS = ("policies", "told", "stock")
# Stock models train from seed 0, so the test instances start well above that.
FIRST_SEED = 1000
EPISODES = 300
STOCK_STEPS = 300_000
#: The most regret beside OPBH's with part payments, by a word in the file's name.
TARGETS = {"iowa": 0.40, "london": 0.85, "hackerspace": 0.20}


def invented_patterns() -> dict[str, Scenario]:
    """Receipts that mislead a forecast from the recent mean. They come from no part of `firms`."""
    generator = np.random.default_rng(0)
    weeks = np.arange(156)
    shapes = {
        "quarterly": lambda: (weeks + generator.integers(13)) % 13 == 0,
        "seasonal": lambda: 1.05 + np.sin(2 * np.pi * (weeks / 52 + generator.random())),
        "shrinking": lambda: generator.uniform(0.975, 0.995) ** weeks,
    }
    return {
        name: FIRMS.with_unknown_cash([(shape() * generator.lognormal(0, 0.3, len(weeks))).tolist() for _ in range(40)])
        for name, shape in shapes.items()
    }


def real_scenario(path: Path) -> Scenario:
    has_firms = len(read_receipts(path).firms) > 1
    receipts = read_receipts(path, firms="even" if has_firms else ())
    return FIRMS.with_unknown_cash(receipts.series, receipts.first_weeks)


def ratio_to_opbh(regrets: Floats, comparison: Comparison) -> tuple[float, str]:
    """The ratio of the mean regrets, and that as text with a 95% interval."""
    ratio = ratio_of_means(regrets, comparison.regret("opbh"), comparison.groups, comparison.calendar)
    assert ratio is not None
    return ratio.value, ratio_text(ratio)


def played(policies: Mapping[str, Any], name: str, scenario: Scenario, **options: Any) -> Comparison:
    with progress_bar(name) as progress:
        return compare({**policies, "opbh": "opbh"}, scenario, EPISODES, FIRST_SEED, progress=progress, **options)


def policy_targets(scenarios: Mapping[str, Scenario], options: dict[str, Any]) -> list[bool]:
    rows = []
    met = []
    for payments in PAYMENTS:
        for name, scenario in scenarios.items():
            found = played({policy: policy for policy in POLICIES}, name, scenario, payments=payments, **options)
            ratios = {policy: ratio_to_opbh(found.regret(policy), found) for policy in POLICIES}
            opbh = f"{100 * found.regret('opbh').mean():.3f}"
            # The narrower interval is the stricter test of whether the agent has got worse.
            change = ratio_of_means(found.regret("ppo"), found.regret("ppo-0.3"), found.groups)
            rows.append([f"{name}, {payments}", opbh, *(text for _, text in ratios.values()), ratio_text(change)])
            most = next((most for word, most in TARGETS.items() if word in name and payments == "partial"), None)
            for policy in POLICIES[:2]:
                summary = found.summary()[policy]
                is_worse = summary.gap.mean > 0 and is_significant(summary.p_value)
                met.append(
                    not is_worse or verdict(f"{policy} ÷ OPBH on {name}, {payments}", ratios[policy][0], at_most=1)
                )
                met += [verdict(f"{policy} ÷ OPBH on {name}", ratios[policy][0], at_most=most)] if most else []
    headers = ["Receipts", "OPBH's regret, %", *POLICIES, "ppo ÷ ppo-0.3, by firm alone"]
    print_markdown("Regret ÷ OPBH's [95% CI]", headers, rows)
    return met


class ToldTheFirm(SampledLookaheadAgent):
    """Draws its futures from the episode's hidden firm as it now is, and so is a yardstick and no policy."""

    seed = 0

    def cash_futures(self, observation: Observation) -> Floats:
        firms = FIRMS.cash_with_history
        now = FIRMS.horizon - int(observation["periods_left"][0])
        assert isinstance(firms, Firms)
        futures = firms.oracle_futures(key_from(self.seed), now, np.random.default_rng(0).bit_generator.random_raw(256))
        return np.pad(futures / FIRMS.mean_face, ((0, 0), (0, now + 1)))


def total_payment(agent: SampledLookaheadAgent, env: SDFSCPEnv, observation: Observation) -> float:
    """Play out an episode that has just been reset."""
    for _ in range(env.config.horizon):
        observation, *_, info = env.step(agent.predict(observation, deterministic=True)[0])
    return float(info["total_payment"])


def print_worth_of_knowing(options: dict[str, Any]) -> None:
    found = played({policy: policy for policy in POLICIES}, "firms", FIRMS, **options)
    env = SDFSCPEnv(FIRMS)
    totals = []
    agent = ToldTheFirm(env)
    with progress_bar("Told the firm") as progress:
        for agent.seed in found.seeds:
            observation, _ = env.reset(seed=agent.seed)
            totals.append(total_payment(agent, env, observation))
            progress(len(totals), EPISODES)
    regrets = {"from the history": found.regret(POLICIES[0]), "told the firm": np.array(totals) / found.bound - 1}
    rows = [[label, ratio_to_opbh(regret, found)[1]] for label, regret in regrets.items()]
    print_markdown("sampled-lookahead on firms", ["Futures", "Regret ÷ OPBH's [95% CI]"], rows)


def train_and_save(model: Any, steps: int, path: Path) -> None:
    with progress_bar(f"Training {path.stem}") as progress:
        model.learn(steps, lambda *_: progress(model.num_timesteps, steps) or True)
    model.save(path)


def stock_model(algorithm: str, folder: Path) -> Any:
    """Trained on `firms` with the history's features. The recurrent one is made smaller, so that it trains as fast."""
    import torch
    from sb3_contrib import RecurrentPPO
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    torch.set_num_threads(1)
    path = folder / f"{algorithm}.zip"
    make = partial(gym.make, DISCRETE_ID, scenario=FIRMS, history_features=True)
    if not path.exists():
        model: Any = (
            PPO("MlpPolicy", make(), seed=0)
            if algorithm == "PPO"
            else RecurrentPPO("MlpLstmPolicy", make_vec_env(make, 8), policy_kwargs={"lstm_hidden_size": 64}, seed=0)
        )
        train_and_save(model, STOCK_STEPS, path)
    return (PPO if algorithm == "PPO" else RecurrentPPO).load(path)


def print_stock_agents(scenarios: Mapping[str, Scenario], options: dict[str, Any]) -> None:
    policies = {name: stock_model(name, options["checkpoint"]) for name in ("PPO", "RecurrentPPO")}
    policies["always-pay"] = "always-pay"
    rows = []
    for name, scenario in scenarios.items():
        found = played(policies, name, scenario, **options)
        rows.append([name, *(ratio_to_opbh(found.regret(policy), found)[1] for policy in policies)])
    print_markdown("Stock agents, regret ÷ OPBH's [95% CI]", ["Receipts", *policies], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--only", choices=PARTS, action="append", help="repeat it for several parts")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/receipts"), help="delete it to start again")
    given = parser.parse_args()
    print_hardware()
    parts = given.only or PARTS
    shared = {"jobs": given.jobs, "checkpoint": given.out}
    real = {path.stem: real_scenario(path) for path in given.files} | {"firms": FIRMS}
    met = policy_targets(real | invented_patterns(), shared) if "policies" in parts else []
    if "told" in parts:
        print_worth_of_knowing(shared)
    if "stock" in parts:
        print_stock_agents(real, shared)
    finish(*met)
