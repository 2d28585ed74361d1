"""A plan in the terminal."""

from sdfscp_cli.views import plan_answers as answers
from sdfscp_cli.views import plan_tables as tables
from sdfscp_cli.views.ledger import MAX_LINES, columns_in_words, print_notes, print_records, summary
from sdfscp_cli.views.terminal import cropped, print_wide_table, say, say_wrapped, screen_width, wrapped
from sdfscp_ledger import Ledger
from sdfscp_ledger.plan import Plan, PlanLine
from sdfscp_ledger.text import count

# The screen width that a table of invoices needs for its reasons to be readable.
_WIDTH_WITH_REASONS = 130
# A standard terminal has 24 lines, and the next prompt takes one.
_SCREEN_LINES = 23
# This many lines are kept for vendors, however many warnings there are.
_MIN_VENDOR_LINES = 2
# There is no room for empty lines between the answers, so a hanging indent sets them apart.
_INDENT = " "


def _vendor_lines(plan: Plan, max_lines: int) -> list[str]:
    """Return a line for each vendor, the largest payment first. If they do not fit, the last line sums up the rest."""
    ranked = sorted(plan.remittances, key=lambda remittance: -remittance.total)
    shown = ranked if len(ranked) <= max_lines else ranked[: max_lines - 1]
    hidden = ranked[len(shown) :]

    width = screen_width()
    longest_name = max((len(remittance.vendor) for remittance in shown), default=0)
    name_width = min(longest_name, width // 3)
    total_width = max((len(f"{remittance.total:,}") for remittance in shown), default=0)

    lines = []
    for remittance in shown:
        name = cropped(remittance.vendor, name_width, pad=True)
        invoices = ", ".join(map(_invoice_label, remittance.lines))
        lines.append(cropped(f"  {name}  {remittance.total:>{total_width},}  {invoices}", width))
    if hidden:
        total = sum(remittance.total for remittance in hidden)
        lines.append(cropped(f"  {total:,} to {count(len(hidden), 'more vendor')}; --remittance lists all.", width))
    return lines


def _invoice_label(line: PlanLine) -> str:
    is_paid_in_full = line.settles == line.bill.amount
    return line.bill.label if is_paid_in_full else f"{line.bill.label} (part)"


def _height(paragraphs: list[str]) -> int:
    """Return how many lines of the screen these paragraphs take."""
    return sum(len(wrapped(paragraph, _INDENT)) for paragraph in paragraphs)


def _first_screen(plan: Plan, max_lines: int) -> list[str]:
    """Return the paragraphs of one screen: the answers, and then as many warnings and vendors as fit."""
    opening = answers.what_to_send(plan)
    main_answers = ["", *answers.all_answers(plan), *answers.credit(plan)]
    min_vendor_lines = min(len(plan.remittances), _MIN_VENDOR_LINES)
    closing_lines = 1
    free_lines = max_lines - _height([opening, *main_answers]) - min_vendor_lines - closing_lines

    # Warnings come first for the free lines, and one is shown even if it does not fit.
    warnings = [f"Warning: {warning}" for warning in plan.warnings]
    while len(warnings) > 1 and _height(warnings) > free_lines:
        warnings.pop()
    free_lines = max(free_lines - _height(warnings), 0)

    vendors = _vendor_lines(plan, min_vendor_lines + free_lines)
    free_lines -= len(vendors) - min_vendor_lines

    caution = answers.caution(plan)
    if _height(caution) > free_lines:
        caution = []

    closing = "--details gives each invoice, the later runs and the assumptions."
    hidden_warnings = len(plan.warnings) - len(warnings)
    if hidden_warnings:
        verb = "is" if hidden_warnings == 1 else "are"
        closing = f"Warning: {hidden_warnings} more {verb} shown by --details, with each invoice."
    return [opening, *vendors, *main_answers, *caution, *warnings, closing]


def print_plan(plan: Plan, ledger: Ledger, *, details: bool, lines_after: int) -> None:
    """Print one screen, leaving room for `lines_after` more lines. With `details`, print all of the plan."""
    if details:
        _print_details(plan, ledger)
        return
    for paragraph in _first_screen(plan, _SCREEN_LINES - lines_after):
        say_wrapped(paragraph, _INDENT)


def _print_details(plan: Plan, ledger: Ledger) -> None:
    warnings = [f"Warning: {warning}" for warning in plan.warnings]
    paragraphs = [answers.what_to_send(plan), *answers.all_answers(plan), *answers.credit(plan), *answers.caution(plan)]
    for paragraph in (*paragraphs, *warnings):
        say_wrapped(paragraph, _INDENT)
    say()

    vendor_tables = [tables.vendor_table(plan, MAX_LINES)] if plan.remittances else []
    for table in (*vendor_tables, *tables.action_tables(plan, MAX_LINES)):
        say(table.title)
        print_records(table.headers, table.rows, table.left, _WIDTH_WITH_REASONS)
        if table.remark:
            say(f"{table.remark}\n")
        elif not table.rows:
            say()

    for table in (tables.schedule_table(plan), tables.cost_table(plan)):
        say(table.title)
        print_wide_table(table.headers, table.rows)
        say(f"{table.remark}\n")

    if plan.stress_tests:
        say("If receipts fail")
        for line in tables.stress_lines(plan):
            say(f"- {line}")
        say()

    say(f"Read {summary(ledger)} (`sdfscp ledger` says why).")
    for line in columns_in_words(ledger):
        say(line)
    say()
    print_notes(plan.notes)
