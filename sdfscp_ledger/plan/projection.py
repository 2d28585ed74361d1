"""Playing a policy through the env, with the books kept in cents."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym import SDFSCPEnv
from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.engine.observation import Observation
from sdfscp_ledger.plan.cents import Cents, cost_in_cents
from sdfscp_ledger.plan.payments import Payments
from sdfscp_ledger.plan.problem import PlanningProblem


class DueDateAgent(Agent):
    """Pays at once, earliest due date first."""

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        return self.serve(observations, -observations["due_in"].astype(np.float64), reserve=False)


def _settle_parts(face: Cents, owed: Cents, share_left: Any, cash: int) -> tuple[Cents, Cents]:
    """The cents settled and paid when the env has left `share_left` of each balance open."""
    paid = np.where(share_left > 0, np.rint(owed * (1 - share_left)), owed).astype(np.int64)
    # Whole payments go first, so that rounding comes out of a part payment.
    order = np.argsort(share_left > 0, kind="stable")
    paid[order] = np.diff(np.minimum(np.cumsum(paid[order]), cash), prepend=0)
    in_part = np.clip(np.rint(paid / owed * face), 0, face - 1).astype(np.int64)
    settled = np.where(paid == owed, face, in_part)
    return settled, np.where(settled > 0, paid, 0)


def project(
    problem: PlanningProblem, make_agent: Callable[[SDFSCPEnv], Agent], payments: str, tick: Callable[[], None]
) -> Payments:
    """What the policy pays on the invoices that are left to it."""
    env = SDFSCPEnv(instance=problem.instance, payments=payments)
    agent = make_agent(env)
    env.reset()
    batch = env.batch
    face = np.rint(problem.instance.table["face"] * 100).astype(np.int64)

    def open_invoices() -> tuple[Cents, Cents]:
        book = batch.open_book(0)
        positions = book.position.astype(np.int64)
        return positions, cost_in_cents(face[positions], book.price)

    def unpaid_by_position() -> Floats:
        book, unpaid = batch.open_book(0), np.zeros(len(face))
        unpaid[book.position.astype(np.int64)] = book.unpaid
        return unpaid

    cash, made = 0, []
    idle = np.zeros((1, env.config.slots), np.float32)
    for run, inflow in enumerate(problem.spendable_inflows.tolist()):
        cash += inflow
        tick()
        if not cash or not batch.episodes()["open"][0]:
            batch.advance(idle)
            continue
        # The env gets the exact books: balances rounded to cents, and no interest that the bank may not pay.
        positions, owed = open_invoices()
        batch.restate(0, balances=owed / 100, cash=cash / 100)
        unpaid = unpaid_by_position()[positions]
        batch.advance(agent.predict(batch.split(batch.advance()), deterministic=True)[0])
        if not batch.reports()["paid"][0]:
            continue
        left = unpaid_by_position()
        touched = np.flatnonzero(left[positions] < unpaid)
        positions = positions[touched]
        share_left = left[positions] / unpaid[touched]
        settled, paid = _settle_parts(face[positions], owed[touched], share_left, cash)
        face[positions] -= settled
        cash -= int(paid.sum())
        made.append((np.full(len(paid), run), problem.keys[positions], settled, paid))
    positions, owed = open_invoices()
    made.append((np.full(len(owed), problem.horizon), problem.keys[positions], face[positions], owed))
    return Payments.joined(made)
