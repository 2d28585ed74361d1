"""On `paper`: `lookahead` beside an LP rebuilt every period, other policies beside it, and the information bound."""

import time
from typing import Any

import numpy as np

import plain_lp
from measure import finish, print_hardware, verdict
from sdfscp_baselines import compare, information_bound
from sdfscp_baselines.heuristics.lookahead import LookaheadAgent
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.model.invoice import as_matrix


class RebuiltLP:
    """Solves the problem of `lookahead` from scratch with a general solver."""

    def __init__(self, env: Any) -> None:
        self._lookahead = LookaheadAgent(env)

    def __call__(self, observation: Observation) -> np.ndarray:
        action = np.zeros(len(observation["mask"]))
        count = int(observation["mask"].sum())
        if count:
            invoices, inflows = self._lookahead.planning_problem(observation)
            action[:count] = plain_lp.solve(as_matrix(invoices), inflows, float(observation["interest"][0]))[1][:count]
        return action


def microseconds(policies: dict[str, Any], episodes: int) -> list[float]:
    summary = compare(policies, episodes=episodes).summary()
    for name in policies:
        result = summary[name]
        print(
            f"{name}, {episodes} episodes: {1e6 * result.seconds_per_decision:,.1f} µs, regret {result.regret.mean:.3%}"
        )
    return [summary[name].seconds_per_decision for name in policies]


if __name__ == "__main__":
    print_hardware()
    rebuilt, lookahead = microseconds({"rebuilt LP": RebuiltLP, "lookahead": "lookahead"}, 10)
    batched_lookahead, agent = microseconds({"lookahead": "lookahead", "ppo": "ppo"}, 500)
    print(f"lookahead ÷ ppo: {batched_lookahead / agent:.3g}")
    sampled, _ = microseconds({name: name for name in ("sampled-lookahead", "lookahead")}, 20)
    start = time.perf_counter()
    information_bound("paper", 10)
    finish(
        verdict("rebuilt LP ÷ lookahead", rebuilt / lookahead, at_least=10),
        verdict("sampled-lookahead's milliseconds", 1e3 * sampled, at_most=5),
        verdict("the information bound's seconds an instance", (time.perf_counter() - start) / 10, at_most=2),
    )
