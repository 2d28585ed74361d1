"""The paper's opening example: three invoices, paid whole from 350 a week."""

import numpy as np

from sdfscp_baselines.exact import ScenarioTree, exact_optimum
from sdfscp_baselines.heuristics.registry import make
from sdfscp_baselines.reproduce.verdicts import Data, Finding, agrees_if
from sdfscp_gym import Instance, Invoice, SDFSCPEnv
from sdfscp_gym.model.pricing import growth


def opening_example() -> Instance:
    """The prose gives the first invoice's terms. The others' discount deadlines come from the printed optimum."""
    invoices = [
        Invoice(3200, 0, discount=0.3, discount_until=10, due=22, penalty=0.004),
        Invoice(2000, 0, discount=0.3, discount_until=15, due=27, penalty=0.003),
        Invoice(5000, 0, discount=0.3, discount_until=22, due=34, penalty=0.005),
    ]
    return Instance(0.001, [0] + [350] * 51, invoices)


def opening_findings(_: Data) -> list[Finding]:
    instance = opening_example()
    to_horizon = growth(instance.interest, instance.horizon)
    optimum = exact_optimum(ScenarioTree([instance]), "whole").total_payment
    snowball, snowball_weeks = _play_rule(instance, "snowball-face")
    avalanche, avalanche_weeks = _play_rule(instance, "avalanche-penalty")
    return [
        _as_printed("Present value of the optimum", "7,020.77", f"{optimum / to_horizon:,.2f}", calibrated=True),
        _as_printed("Present value of snowball", "9,411.96", f"{snowball / to_horizon:,.2f}"),
        _as_printed("Snowball over the optimum", "34%", f"{snowball / optimum - 1:.0%}"),
        _as_printed("Weeks in which snowball pays", "4, 14, 28", snowball_weeks),
        _as_printed("Avalanche over the optimum", "22%", f"{avalanche / optimum - 1:.0%}"),
        _as_printed("Weeks in which avalanche pays", "10, 20, 25", avalanche_weeks),
    ]


def _as_printed(statement: str, paper: str, ours: str, calibrated: bool = False) -> Finding:
    """A finding that agrees only if our figure has the very digits that the paper prints."""
    return Finding(statement, paper, ours, agrees_if(paper == ours), calibrated)


def _play_rule(instance: Instance, rule: str) -> tuple[float, str]:
    """Play a rule that saves up for its first choice. Return its total payment, and the weeks in which it pays."""
    env = SDFSCPEnv(instance=instance, payments="whole")
    agent = make(rule, env, wait=True)
    paid = []
    observation, info = env.reset()
    for _ in range(instance.horizon):
        action, _ = agent.predict(observation)
        observation, _, _, _, info = env.step(action)
        paid.append(info["paid"])

    weeks = ", ".join(str(week) for week in np.flatnonzero(paid))
    return info["total_payment"], weeks
