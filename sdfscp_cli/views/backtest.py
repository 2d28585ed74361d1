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


def _beside_each(savings: Mapping[str, Decimal]) -> str:
    """From the savings by policy, such as "5.00 less than OPBH and 2.00 more than paying on due dates"."""
    names = {ON_DUE_DATES: "paying on due dates"}
    clauses = []
    for policy, saving in savings.items():
        difference = f"{abs(saving):,} {'less' if saving > 0 else 'more'} than" if saving else "the same as"
        clauses.append(f"{difference} {names.get(policy, policy)}")
    return " and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))


def headlines(found: Backtest) -> list[str]:
    """What the plan saved and missed, what an assumed late penalty adds to that, and what was replayed."""
    plan, *others = found.outcomes
    stated = _beside_each({other.policy: other.saving_on_stated_terms for other in others})
    on_assumed_charges = {other.policy: other.assumed_charges - plan.assumed_charges for other in others}
    assumed = _beside_each({policy: saving for policy, saving in on_assumed_charges.items() if saving})
    caveat = (
        f"Some bills state no late penalty. At the assumed rate, the plan would be charged {assumed}. "
        "That is not counted above; if vendors do charge you, give the rate as --late-penalty."
    )
    missed = (
        f"It missed {plan.obligations_missed:,} of {count(found.obligations, 'obligation')}."
        if found.obligations
        else "It had no obligations to meet; name them with --outflows and --must-pay."
    )
    return [
        f"On the stated terms, the plan would have cost {stated}. {missed}",
        *([caveat] if assumed else []),
        f"The replay has {count(len(found.runs), 'run')} from {found.runs[0]} to {found.end}, with "
        f"{count(found.bills, 'bill')} of {found.billed:,}{currency_of(found.currency)}. "
        "It is one history, so a small difference may be luck.",
    ]


def outcome_tables(found: Backtest) -> list[TextTable]:
    """The results, and then what the costs consist of."""
    results = []
    parts = []
    for index, own in enumerate(found.outcomes):
        missed = "unknown" if own.obligations_missed is None else f"{own.obligations_missed:,}"
        saving = f"{own.saving_on_stated_terms:,}" if index else ""
        results.append([own.policy, saving, missed, f"{own.lowest_cash:,}", f"{own.left_overdue:,}"])
        amounts = (own.cost, own.discounts_lost, own.late_charges, own.assumed_charges, own.interest_forgone)
        parts.append([own.policy, *(f"{amount:,}" for amount in amounts)])
    headers = ["Policy", "Cost", "Discounts lost", "Late charges", "Of those, assumed", "Interest"]
    remark = "Interest is what the payments would have earned by the end, or cost on the credit line."
    return [
        TextTable("Results", ["Policy", "Plan saves", "Missed", "Lowest cash", "Left overdue"], results, (0,)),
        TextTable("Costs", headers, parts, (0,), remark),
    ]


def run_table(found: Backtest) -> TextTable:
    rows = [[str(day), *(f"{own.paid[run]:,}" for own in found.outcomes)] for run, day in enumerate(found.runs)]
    return TextTable("Paid in each run", ["Run", *(own.policy for own in found.outcomes)], rows, (0,))


def print_backtest(found: Backtest, details: bool) -> None:
    for paragraph in (*headlines(found), *(f"Warning: {warning}" for warning in found.warnings)):
        say_wrapped(paragraph)
    results, costs = outcome_tables(found)
    print_wide_table(results.headers, results.rows)
    if not details:
        say_wrapped("--details gives the costs, each run and the assumptions.")
        return
    for table in (costs, run_table(found)):
        say(table.title)
        print_wide_table(table.headers, table.rows)
    print_notes([costs.remark, *found.notes])
