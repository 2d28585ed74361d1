"""The questions of a statement whose balance goes against its amounts, or whose amounts have no direction."""

from collections.abc import Iterator, Mapping

from sdfscp_ledger.parse.balance_labels import Label
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.flows.codes import AS_THEY_STAND, Codes, answer_for
from sdfscp_ledger.read.flows.proof import Proof
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Choice, Question, use
from sdfscp_ledger.text import quote

# A short list may well begin with the opening cash.
_LONGEST_LIST_WITH_AN_OPENING = 10
_CASH_BOOK = "it is your own cash book"
_DEBT = "the balance is what you owe"


def _is_what_is_left(table: Table, column: int | None) -> bool:
    """Whether the header is such as "Outstanding", which falls as a debt is paid."""
    if column is None:
        return False
    return is_listed(table.labels[column], "open_amount") and not is_headed_balance(table, column)


def contrary_balance(table: Table, proof: Proof, codes: Codes | None) -> Question | None:
    """The balance falls with what the file states as money in. The first choice goes by the balance."""
    coming = table.header("amount")
    going = table.header("outgoing")
    if codes:
        stated = {code: bool(comes_in) for code, comes_in in codes.comes_in.items()}
        swapped = {code: not comes_in for code, comes_in in stated.items()}
        problem = f"{proof.name} rises with the debits under {quote(table.labels[codes.column])}, unlike a bank's."
        return Question("direction", problem, [answer_for(swapped, _CASH_BOOK), answer_for(stated, _DEBT)])
    if coming and going:
        problem = f"{proof.name} rises with {quote(going)} and falls with {quote(coming)}, unlike a bank's."
        choices = [
            Choice({"columns": {"amount": going, "outgoing": coming}}, _CASH_BOOK),
            Choice({"columns": {"amount": coming, "outgoing": going}}, _DEBT),
        ]
        return Question("direction", problem, choices) if table.named.isdisjoint(("amount", "outgoing")) else None
    if going or _is_what_is_left(table, proof.column):
        return None
    problem = f"{proof.name} falls with each positive amount under {quote(coming)}."
    choices = [use("outgoing", coming, "those went out"), use("amount", coming, "they came in")]
    return Question("direction", problem, choices, column=coming)


def _signs_of_a_statement(table: Table, labels: Mapping[int, Label], broken: Proof | None) -> Iterator[str]:
    if broken:
        yield f"{broken.name} does not follow from them"
    for number, label in labels.items():
        if label == "closing" or (label == "opening" and len(table.rows) > _LONGEST_LIST_WITH_AN_OPENING):
            yield f"row {number} states a balance"
    yield from (f"it has {quote(label)}" for label in table.labels if mentions(label, "bank_header"))
    yield from (f"it is headed {quote(title)}" for title in table.titles if mentions(title, "statement"))
    if not table.has_headers and len(table.header_row) > 2:
        yield "no header says what they are"


def unsigned_statement(table: Table, labels: Mapping[int, Label], broken: Proof | None) -> Question | None:
    """Amounts with no sign are a plain list, unless the file shows otherwise, as a `broken` balance does."""
    if not (sign := next(_signs_of_a_statement(table, labels, broken), "")):
        return None
    problem = (
        f"the amounts have no sign, but this seems to be a statement: {sign}. "
        "If some came in and others went out, export it with signs, or with a column for each."
    )
    choices = [AS_THEY_STAND, use("outgoing", table.header("amount"), "all of them went out")]
    return Question("direction", problem, choices)
