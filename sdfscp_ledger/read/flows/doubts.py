"""The questions of a statement whose balance goes against its amounts, or whose amounts have no direction."""

from collections.abc import Iterator, Mapping

from sdfscp_ledger.parse.balance_labels import Label
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.flows.codes import AS_THEY_STAND, Codes, direction_choice
from sdfscp_ledger.read.flows.proof import Proof
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Choice, Question, use
from sdfscp_ledger.text import quote

# A list of up to this many rows may begin with the opening cash, and still be no statement.
_MAX_ROWS_OF_SHORT_LIST = 10
# The two reasons why a balance may rise with debits, as words that follow "if".
_CASH_BOOK = "it is your own cash book"
_DEBT = "the balance is what you owe"


def _is_outstanding_column(table: Table, column: int | None) -> bool:
    """Return whether the header is such as "Outstanding", which falls as a debt is paid."""
    if column is None:
        return False
    return is_listed(table.labels[column], "open_amount") and not is_headed_balance(table, column)


def ask_about_contrary_balance(table: Table, proof: Proof, codes: Codes | None) -> Question | None:
    """Return the question for a balance that falls with money in. Its first choice follows the balance."""
    balance = proof.balance_name
    if codes:
        stated = {code: bool(comes_in) for code, comes_in in codes.comes_in.items()}
        swapped = {code: not comes_in for code, comes_in in stated.items()}
        problem = f"{balance} rises with the debits under {quote(table.labels[codes.column])}, unlike a bank's."
        choices = [direction_choice(swapped, _CASH_BOOK), direction_choice(stated, _DEBT)]
        return Question("direction", problem, choices)

    in_header = table.header("amount")
    out_header = table.header("outgoing")
    if in_header and out_header:
        if not table.named.isdisjoint(("amount", "outgoing")):
            return None
        problem = f"{balance} rises with {quote(out_header)} and falls with {quote(in_header)}, unlike a bank's."
        choices = [
            Choice({"columns": {"amount": out_header, "outgoing": in_header}}, _CASH_BOOK),
            Choice({"columns": {"amount": in_header, "outgoing": out_header}}, _DEBT),
        ]
        return Question("direction", problem, choices)

    if out_header or _is_outstanding_column(table, proof.column):
        return None
    problem = f"{balance} falls with each positive amount under {quote(in_header)}."
    choices = [use("outgoing", in_header, "those went out"), use("amount", in_header, "they came in")]
    return Question("direction", problem, choices, column=in_header)


def _evidence_of_statement(table: Table, labels: Mapping[int, Label], failed_proof: Proof | None) -> Iterator[str]:
    """Yield each reason to take the file for a bank statement, in words, the strongest first."""
    if failed_proof:
        yield f"{failed_proof.balance_name} does not follow from them"
    for number, label in labels.items():
        if label == "closing" or (label == "opening" and len(table.rows) > _MAX_ROWS_OF_SHORT_LIST):
            yield f"row {number} states a balance"
    for header in table.labels:
        if mentions(header, "bank_header"):
            yield f"it has {quote(header)}"
    for title in table.titles:
        if mentions(title, "statement"):
            yield f"it is headed {quote(title)}"
    if not table.has_headers and len(table.header_row) > 2:
        yield "no header says what they are"


def ask_about_unsigned_amounts(
    table: Table, labels: Mapping[int, Label], failed_proof: Proof | None
) -> Question | None:
    """Return a question if a file whose amounts have no sign seems to be a statement. Otherwise it is a plain list."""
    evidence = next(_evidence_of_statement(table, labels, failed_proof), None)
    if evidence is None:
        return None
    problem = (
        f"the amounts have no sign, but this seems to be a statement: {evidence}. "
        "If some came in and others went out, export it with signs, or with a column for each."
    )
    choices = [AS_THEY_STAND, use("outgoing", table.header("amount"), "all of them went out")]
    return Question("direction", problem, choices)
