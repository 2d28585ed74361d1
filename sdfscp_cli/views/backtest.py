"""A backtest as sentences and tables, for the terminal and the report."""

from collections.abc import Mapping
from decimal import Decimal

from sdfscp_cli.views.ledger import print_notes
from sdfscp_cli.views.plan_answers import currency_of
from sdfscp_cli.views.plan_tables import TextTable
from sdfscp_cli.views.terminal import print_wide_table, say, say_wrapped
from sdfscp_ledger import Backtest
from sdfscp_ledger.plan.solve.rules import ON_DUE_DATES
from sdfscp_ledger.text import count


def _compare_with_policies(savings: Mapping[str, Decimal]) -> str:
    """Put the savings by policy in words, such as "5.00 less than OPBH and 2.00 more than paying on due dates"."""
    clauses = []
    for policy, saving in savings.items():
        name = "paying on due dates" if policy == ON_DUE_DATES else policy
        if saving > 0:
            clauses.append(f"{saving:,} less than {name}")
        elif saving < 0:
            clauses.append(f"{-saving:,} more than {name}")
        else:
            clauses.append(f"the same as {name}")
    if len(clauses) <= 1:
        return "".join(clauses)
    return f"{', '.join(clauses[:-1])} and {clauses[-1]}"


def headlines(backtest: Backtest) -> list[str]:
    """Return paragraphs on what the plan saved and missed, what an assumed late penalty adds, and what was replayed."""
    plan, *others = backtest.outcomes
    stated = _compare_with_policies({other.policy: other.saving_on_stated_terms for other in others})
    if backtest.obligations:
        missed = f"It missed {plan.obligations_missed:,} of {count(backtest.obligations, 'obligation')}."
    else:
        missed = "It had no obligations to meet; name them with --outflows and --must-pay."
    paragraphs = [f"On the stated terms, the plan would have cost {stated}. {missed}"]

    assumed_savings = {
        other.policy: other.assumed_charges - plan.assumed_charges
        for other in others
        if other.assumed_charges != plan.assumed_charges
    }
    if assumed_savings:
        assumed = _compare_with_policies(assumed_savings)
        paragraphs.append(
            f"Some bills state no late penalty. At the assumed rate, the plan would be charged {assumed}. "
            "That is not counted above; if vendors do charge you, give the rate as --late-penalty."
        )

    paragraphs.append(
        f"The replay has {count(len(backtest.runs), 'run')} from {backtest.runs[0]} to {backtest.end}, with "
        f"{count(backtest.bills, 'bill')} of {backtest.billed:,}{currency_of(backtest.currency)}. "
        "It is one history, so a small difference may be luck."
    )
    return paragraphs


def outcome_tables(backtest: Backtest) -> list[TextTable]:
    """Return the table of results, and then the table of what the costs consist of."""
    result_rows = []
    cost_rows = []
    for index, outcome in enumerate(backtest.outcomes):
        is_the_plan = index == 0
        saving = "" if is_the_plan else f"{outcome.saving_on_stated_terms:,}"
        missed = "unknown" if outcome.obligations_missed is None else f"{outcome.obligations_missed:,}"
        result_rows.append([outcome.policy, saving, missed, f"{outcome.lowest_cash:,}", f"{outcome.left_overdue:,}"])

        costs = (
            outcome.cost,
            outcome.discounts_lost,
            outcome.late_charges,
            outcome.assumed_charges,
            outcome.interest_forgone,
        )
        cost_rows.append([outcome.policy, *(f"{cost:,}" for cost in costs)])

    result_headers = ["Policy", "Plan saves", "Missed", "Lowest cash", "Left overdue"]
    cost_headers = ["Policy", "Cost", "Discounts lost", "Late charges", "Of those, assumed", "Interest"]
    remark = "Interest is what the payments would have earned by the end, or cost on the credit line."
    return [
        TextTable("Results", result_headers, result_rows, left=(0,)),
        TextTable("Costs", cost_headers, cost_rows, left=(0,), remark=remark),
    ]


def run_table(backtest: Backtest) -> TextTable:
    """Return the table of what each policy paid in each run."""
    headers = ["Run", *(outcome.policy for outcome in backtest.outcomes)]
    rows = []
    for run, day in enumerate(backtest.runs):
        amounts = [f"{outcome.paid[run]:,}" for outcome in backtest.outcomes]
        rows.append([str(day), *amounts])
    return TextTable("Paid in each run", headers, rows, left=(0,))


def print_backtest(backtest: Backtest, details: bool) -> None:
    for paragraph in headlines(backtest):
        say_wrapped(paragraph)
    for warning in backtest.warnings:
        say_wrapped(f"Warning: {warning}")

    results, costs = outcome_tables(backtest)
    print_wide_table(results.headers, results.rows)
    if not details:
        say_wrapped("--details gives the costs, each run and the assumptions.")
        return
    for table in (costs, run_table(backtest)):
        say(table.title)
        print_wide_table(table.headers, table.rows)
    print_notes([costs.remark, *backtest.notes])
