"""A plan in the terminal."""

from sdfscp_cli.views import plan_answers as answers
from sdfscp_cli.views import plan_tables as tables
from sdfscp_cli.views.ledger import MAX_LINES, columns_in_words, print_notes, print_records, summary
from sdfscp_cli.views.terminal import cropped, print_wide_table, say, say_wrapped, screen_width, wrapped
from sdfscp_ledger import Ledger
from sdfscp_ledger.plan import Plan
from sdfscp_ledger.text import count

# The columns that a table of invoices needs for its reasons to be readable.
_WIDTH_WITH_REASONS = 130
# The usual screen has 24 lines, and the next prompt takes one.
_SCREEN_LINES = 23
# So many lines of vendors are shown before any warning is.
_FEWEST_VENDORS = 2
# There is no room for empty lines between the answers, so this sets them apart.
_INDENT = " "


def _vendor_lines(plan: Plan, most: int) -> list[str]:
    """At most so many lines, the largest payments first."""
    ranked = sorted(plan.remittances, key=lambda remittance: -remittance.total)
    shown = ranked if len(ranked) <= most else ranked[: most - 1]
    width = screen_width()
    name_width = min(max((len(each.vendor) for each in shown), default=0), width // 3)
    figure_width = max((len(f"{each.total:,}") for each in shown), default=0)
    lines = []
    for each in shown:
        labels = (f"{line.bill.label}{'' if line.settles == line.bill.amount else ' (part)'}" for line in each.lines)
        name = cropped(each.vendor, name_width, pad=True)
        lines.append(cropped(f"  {name}  {each.total:>{figure_width},}  {', '.join(labels)}", width))
    if rest := ranked[len(shown) :]:
        total = sum(each.total for each in rest)
        lines.append(cropped(f"  {total:,} to {count(len(rest), 'more vendor')}; --remittance lists all.", width))
    return lines


def _height(paragraphs: list[str]) -> int:
    return sum(len(wrapped(paragraph, _INDENT)) for paragraph in paragraphs)


def _first_screen(plan: Plan, most_lines: int) -> list[str]:
    """The answers, with as many warnings and then vendors as fit."""
    opening = [answers.what_to_send(plan)]
    answered = ["", *answers.all_answers(plan), *answers.credit(plan)]
    fewest_vendors = min(len(plan.remittances), _FEWEST_VENDORS)
    free = most_lines - _height([*opening, *answered]) - fewest_vendors - 1  # the last line is on --details
    warnings = [f"Warning: {warning}" for warning in plan.warnings]
    shown = len(warnings)
    while shown > 1 and _height(warnings[:shown]) > free:
        shown -= 1
    free = max(free - _height(warnings[:shown]), 0)
    vendors = _vendor_lines(plan, fewest_vendors + free)
    free -= len(vendors) - fewest_vendors
    caution = answers.caution(plan) if _height(answers.caution(plan)) <= free else []
    closing = "--details gives each invoice, the later runs and the assumptions."
    if hidden := len(warnings) - shown:
        closing = f"Warning: {hidden} more {'is' if hidden == 1 else 'are'} shown by --details, with each invoice."
    return [*opening, *vendors, *answered, *caution, *warnings[:shown], closing]


def print_plan(plan: Plan, ledger: Ledger, *, details: bool, lines_after: int) -> None:
    """Print the first screen, which leaves room for `lines_after`; or with `details`, all of the plan."""
    if not details:
        for paragraph in _first_screen(plan, _SCREEN_LINES - lines_after):
            say_wrapped(paragraph, _INDENT)
        return
    warnings = [f"Warning: {warning}" for warning in plan.warnings]
    answered = (answers.what_to_send(plan), *answers.all_answers(plan), *answers.credit(plan), *answers.caution(plan))
    for paragraph in (*answered, *warnings, ""):
        say_wrapped(paragraph, _INDENT)
    by_vendor = [tables.vendor_table(plan, MAX_LINES)] if plan.remittances else []
    for table in (*by_vendor, *tables.action_tables(plan, MAX_LINES)):
        say(table.title)
        print_records(table.headers, table.rows, table.left, _WIDTH_WITH_REASONS)
        if table.remark or not table.rows:
            say(table.remark and f"{table.remark}\n")
    for table in (tables.schedule_table(plan), tables.cost_table(plan)):
        say(table.title)
        print_wide_table(table.headers, table.rows)
        say(f"{table.remark}\n")
    if plan.stress_tests:
        say("\n".join(["If receipts fail", *(f"- {line}" for line in tables.stress_lines(plan)), ""]))
    say("\n".join([f"Read {summary(ledger)} (`sdfscp ledger` says why).", *columns_in_words(ledger), ""]))
    print_notes(plan.notes)
