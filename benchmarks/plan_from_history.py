"""The payment plan with a history, followed week by week: its regret in the env, its odds, and payroll.

Give files of receipts to add their even-numbered firms. Finished work is kept, so the script resumes.
"""

import argparse
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from measure import finish, print_hardware, print_markdown, verdict
from real_receipts import ratio_to_opbh, real_scenario
from sdfscp_baselines import compare
from sdfscp_baselines.evaluation.statistics import describe
from sdfscp_baselines.parallel.runner import fingerprint, run_tasks
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SCENARIOS, Instance, Invoice, Scenario, SDFSCPEnv
from sdfscp_ledger import Bill, DatedAmount, Flow, Inflows, Ledger, Plan, plan_payments
from sdfscp_ledger.parse.rates import Rate
from sdfscp_ledger.plan import planner
from sdfscp_ledger.plan.solve.rules import ON_DUE_DATES, usual_rules
from sdfscp_ledger.plan.solve.schedules import best_schedule
from sdfscp_ledger.plan.solve.search import Effort

START = date(2026, 1, 5)
WEEKS = 26
INVOICES = 40
RISKS = ("2%", "50%")
PARTS = ("regret", "odds", "payroll")
#: The env's prices, in the plan's words.
ENV_TERMS: dict[str, Any] = {"interest": "0.1%/week", "late_interest": "compound", "pay_late_charges": True}
#: Payroll takes this share of the usual receipts, every so many weeks.
PAYROLL_SHARE = 0.4
PAYROLL_WEEKS = 2
#: The payrolls in a larger reserve, which on lumpy cash misses hardly any payroll that could be met.
SAFE_RESERVE = 6


def money(amount: float) -> Decimal:
    return Decimal(int(amount * 100)) / 100


def day(week: float) -> date:
    return START + timedelta(weeks=week)


def ledger_of(invoices: Iterable[Invoice], week: int, unpaid: Iterable[int]) -> Ledger:
    """The invoices so far. A bill's row is its invoice's index."""
    still_open = set(unpaid)
    bills = tuple(
        Bill(
            id=str(index),
            vendor="",
            amount=money(invoice.face if index in still_open else 0),
            original_amount=money(invoice.face),
            invoice_date=day(invoice.arrival),
            due_date=day(invoice.due),
            discount=Decimal(invoice.discount),
            discount_date=day(invoice.discount_until),
            late_penalty=Rate(invoice.penalty, "week"),
            row=index,
        )
        for index, invoice in enumerate(invoices)
        if invoice.arrival <= week
    )
    return Ledger(tuple(bill for bill in bills if bill.amount), bills, (), (), None, {}, (), "")


def history_of(instance: Instance, week: int, scale: float = 1.0) -> Inflows:
    """The 52 latest inflows, as the env shows them."""
    assert instance.history is not None
    shown = instance.history.series(instance.inflows)[week + 1 : week + 53]
    dated = [DatedAmount(day(week - 51 + index), money(scale * amount)) for index, amount in enumerate(shown)]
    return Inflows(tuple(each for each in dated if each.amount), span=(dated[0].date, dated[-1].date))


def quick_plan(ledger: Ledger, cash: Decimal, as_of: date, **options: Any) -> Plan:
    """With a history, the integer search only polishes later runs and the rules only fill a table, so both are cut."""
    if "history" in options and not options["history"].receipts:  # a year with no receipt gives no forecast
        del options["history"]
    shortcuts: dict[str, Any] = {
        "best_schedule": partial(best_schedule, effort=Effort.LINEAR),
        "usual_rules": partial(usual_rules, only=[ON_DUE_DATES]),
    }
    with mock.patch.multiple(planner, **shortcuts) if "history" in options else nullcontext():
        return plan_payments(ledger, cash, as_of, **ENV_TERMS, **options)


def total_in_env(scenario: Scenario, is_told_new_bills: bool, seed: int) -> float:
    env = SDFSCPEnv(scenario, payments="whole")
    observation, info = env.reset(seed=seed)
    told = {"new_bills": money(scenario.forecast.expected_invoices[1])} if is_told_new_bills else {}
    for week in range(WEEKS):
        unpaid = list(env.open_invoices)
        action = np.zeros_like(observation["mask"])
        if unpaid:
            ledger = ledger_of(env.instance.invoices, week, unpaid)
            past = history_of(env.instance, week)
            plan = quick_plan(ledger, money(info["cash"]), day(week), history=past, periods=WEEKS - week, **told)
            action[[unpaid.index(line.bill.row) for line in plan.lines_to("pay")]] = 1
        observation, *_, info = env.step(action)
    return info["total_payment"]


def payroll_of(scenario: Scenario) -> float:
    """For receipts that are scaled up so that the bills are covered as before."""
    usual = np.mean(scenario.forecast.expected_inflow) / (1 - PAYROLL_SHARE)
    return float(round(PAYROLL_SHARE * PAYROLL_WEEKS * usual))


def payrolls(amount: float) -> Inflows:
    first = DatedAmount(day(1), money(amount))
    return Inflows((first,), details=(Flow(*first, repeats="fortnightly"),))


def stated_and_real(scenario: Scenario, seed: int) -> tuple[float, bool, bool]:
    """One run with a large overdue bill: its chance, and whether a payroll fails with the run and without it."""
    instance = scenario.sample(seed)
    payroll = payroll_of(scenario)
    scale = 1 / (1 - PAYROLL_SHARE)
    cash = payroll * np.random.default_rng(seed).uniform(0, 5)
    ledger = ledger_of([Invoice(10 * payroll, 0, 0.0, -1, -1, 0.05)], 0, [0])
    options = {"outflows": payrolls(payroll), "new_bills": 0, "payments": "partial"}
    plan = quick_plan(ledger, money(cash), day(0), history=history_of(instance, 0, scale), **options)
    weeks = np.arange(1, 13)
    left = cash + np.cumsum(scale * instance.inflows[weeks] - payroll * (weeks % 2))
    least = float(left[weeks % 2 == 1].min())
    return plan.shortfall_chance or 0.0, least < plan.paid_now, least < 0


def cost_and_misses(scenario: Scenario, risk: str | None, reserve: int, seed: int) -> tuple[float, int]:
    """The plan at this `risk` or, with none, a plan on the history's mean whose floor is `reserve` payrolls."""
    instance = scenario.sample(seed)
    payroll = payroll_of(scenario)
    scale = 1 / (1 - PAYROLL_SHARE)
    invoices = instance.invoices
    growth = 1 + instance.interest
    unpaid = set(range(len(invoices)))
    cash = 2 * payroll
    total = 0.0
    missed = 0
    for week in range(WEEKS):
        cash += scale * instance.inflows[week]
        ledger = ledger_of(invoices, week, unpaid)
        past = history_of(instance, week, scale)
        options: dict[str, Any] = {
            "outflows": payrolls(payroll),
            "new_bills": money(scenario.forecast.expected_invoices[1]),
        }
        if risk:
            options |= {"history": past, "risk": risk}
        else:
            options |= {"inflows": round(past.total / 52), "floor": reserve * payroll, "caution": False}
        for line in quick_plan(ledger, money(cash), day(week), **options).lines_to("pay") if ledger.invoices else ():
            unpaid.remove(line.bill.row)
            cash = cash - float(line.payment)
            total = total + float(line.payment) * growth ** (WEEKS - week)
        cash -= payroll * (week % 2)
        missed += week % 2 == 1 and cash < 0
    total += sum(invoices[index].face * invoices[index].price(WEEKS) for index in unpaid)
    return total / sum(invoice.face * (1 - invoice.discount) for invoice in invoices) - 1, int(missed)


def unavoidable_misses(scenario: Scenario, seed: int) -> int:
    """The payrolls that are missed even if no bill is ever paid."""
    inflows = scenario.sample(seed).inflows[:WEEKS] / (1 - PAYROLL_SHARE)
    payroll = payroll_of(scenario)
    is_due = np.arange(WEEKS) % 2 == 1
    return int((2 * payroll + np.cumsum(inflows - payroll * is_due) < 0)[is_due].sum())


def for_seeds(work: Callable[..., Any], *arguments: Any, episodes: int, options: Mapping[str, Any]) -> Any:
    name = fingerprint(work.__name__, arguments[0].to_dict(), arguments[1:])
    tasks = {fingerprint(name, seed): partial(work, *arguments, seed) for seed in range(episodes)}
    with progress_bar(work.__name__) as progress:
        return np.array(list(run_tasks(tasks, progress=progress, **options).values()), float)


def regret_targets(scenarios: Mapping[str, Scenario], episodes: int, options: Mapping[str, Any]) -> list[bool]:
    rows = []
    met = []
    for name, scenario in scenarios.items():
        found = compare(["sampled-lookahead", "opbh"], scenario, episodes, payments="whole", **options)
        told, alone = (
            for_seeds(total_in_env, scenario, is_told, episodes=episodes, options=options) / found.bound - 1
            for is_told in (True, False)
        )
        sampled = found.regret("sampled-lookahead")
        rows.append([name, *(ratio_to_opbh(regrets, found)[1] for regrets in (sampled, told, alone))])
        met.append(verdict(f"the plan ÷ sampled-lookahead on {name}", told.mean() / sampled.mean(), at_most=1.1))
    headers = ["Cash", "sampled-lookahead", "the plan, told the new bills", "the plan, at the ledger's pace"]
    print_markdown("Regret ÷ OPBH's [95% CI]", headers, rows)
    return met


def print_odds(scenarios: Mapping[str, Scenario], episodes: int, options: Mapping[str, Any]) -> None:
    rows = []
    for name, scenario in scenarios.items():
        stated, failed, failed_anyway = for_seeds(stated_and_real, scenario, episodes=episodes, options=options).T
        groups = [stated <= 0.05, (stated > 0.05) & (stated <= 0.2), stated > 0.2]
        cells = [
            f"{stated[group].mean():.1%}, {failed[group].mean():.1%} of {group.sum()}" if group.any() else ""
            for group in groups
        ]
        rows.append([name, *cells, f"{(failed - failed_anyway).mean():.1%}"])
    headers = ["Cash", "stated up to 5%", "5% to 20%", "over 20%", "failures that the run caused"]
    print_markdown("The stated chance, and how often a payroll failed", headers, rows)


def payroll_targets(scenarios: Mapping[str, Scenario], episodes: int, options: Mapping[str, Any]) -> list[bool]:
    rows = []
    met = []
    for name, scenario in scenarios.items():
        kept, safe = (
            for_seeds(cost_and_misses, scenario, None, reserve, episodes=episodes, options=options)
            for reserve in (2, SAFE_RESERVE)
        )
        least = str(sum(unavoidable_misses(scenario, seed) for seed in range(episodes)))
        for risk in RISKS:
            planned = for_seeds(cost_and_misses, scenario, risk, 0, episodes=episodes, options=options)
            saving = describe(100 * (kept[:, 0] - planned[:, 0]))
            case = f"on {name} at a risk of {risk}"
            cells = [f"{100 * each[:, 0].mean():.2f}, {each[:, 1].sum():.0f}" for each in (planned, kept, safe)]
            interval = f"{saving.mean:.2f} [{saving.low:.2f}, {saving.high:.2f}]"
            rows.append([name, risk, *cells[:2], interval, cells[2], least])
            met.append(
                verdict(f"cost ÷ that of two payrolls {case}", planned[:, 0].mean() / kept[:, 0].mean(), at_most=1)
            )
            met.append(verdict(f"more payrolls missed {case}", planned[:, 1].sum() - kept[:, 1].sum(), at_most=0))
    headers = ["Cash", "Risk", "the plan", "two payrolls in hand", "saving, % [95% CI]"]
    headers += [f"{SAFE_RESERVE} payrolls in hand", "missed with no bill paid"]
    print_markdown(f"Cost in % of the bills, and payrolls missed of {episodes * WEEKS // 2}", headers, rows)
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--only", choices=PARTS, action="append", help="repeat it for several parts")
    parser.add_argument("--episodes", type=int, default=60, help="the odds take ten times as many")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/plan"), help="delete it to start again")
    given = parser.parse_args()
    print_hardware()
    whole = {name: SCENARIOS[name] for name in ("steady", "lumpy")} | {
        path.stem: real_scenario(path) for path in given.files
    }
    size = {"horizon": WEEKS, "invoices": INVOICES, "arrival": (0, WEEKS - 1), "history": 52}
    short = {name: scenario.replace(**size) for name, scenario in whole.items()}
    parts = given.only or PARTS
    shared = {"jobs": given.jobs, "checkpoint": given.out}
    met = regret_targets(short, given.episodes, shared) if "regret" in parts else []
    if "odds" in parts:
        print_odds(short, 10 * given.episodes, shared)
    met += payroll_targets(short, given.episodes, shared) if "payroll" in parts else []
    finish(*met)
