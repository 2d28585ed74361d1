"""The hindsight bound beside the plain, unpruned LP, on the same instances of `paper`."""

import numpy as np

import plain_lp
from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_baselines import hindsight_bound
from sdfscp_gym import Scenario

INSTANCES = [Scenario().sample(seed) for seed in range(20)]


def ours() -> list[float]:
    return [hindsight_bound(instance).total_payment for instance in INSTANCES]


def plain() -> list[float]:
    return [plain_lp.solve(instance.terms, instance.inflows, instance.interest)[0] for instance in INSTANCES]


if __name__ == "__main__":
    print_hardware()
    fast, slow = seconds_in_turn(ours, plain, rounds=5)
    print(f"ms an instance: bound {1000 * fast / len(INSTANCES):.1f}, linprog {1000 * slow / len(INSTANCES):.1f}")
    finish(
        verdict("speed-up", slow / fast, at_least=5),
        verdict("largest relative difference", abs(np.divide(ours(), plain()) - 1).max(), at_most=1e-7),
    )
