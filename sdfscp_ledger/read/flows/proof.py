"""Reconciling a statement: finding its running balance, and the interpretation of its amounts that ties with it."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from enum import Enum, auto
from itertools import pairwise, permutations
from typing import NamedTuple

from sdfscp_ledger.parse.balance_labels import Label, balance_label
from sdfscp_ledger.read.flows.balance import (
    Line,
    Stretch,
    Tally,
    date_trend,
    infer_signs,
    stretches_by_day,
    stretches_by_row,
    tally,
)
from sdfscp_ledger.read.flows.codes import Amounts, Codes
from sdfscp_ledger.read.flows.signs import apply_mark, net_amounts
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.table import Row, Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.text import quote

# An interpretation is proved if this share of the stretches tie. It is below 1, since a statement may lack a few rows.
_MIN_TIED_SHARE = 0.75
# With fewer different amounts than this, a column that is not called a balance may tie by chance.
_MIN_DISTINCT_AMOUNTS = 3
# The search is limited to this many rows and unused columns. Only the interpretation that it finds is tried on all.
_SAMPLE_ROWS = 300
_MAX_UNUSED_COLUMNS = 8
_MONEY_FIELDS = ("amount", "outgoing", "open_amount")
# The row number given to a balance that stands above the header.
_IN_TITLE = 0


class SignRule(Enum):
    """How the amounts get their signs."""

    #: As the file states them.
    STATED = auto()
    #: The same, but an amount of money out that has the less common sign is a refund.
    WITH_REVERSALS = auto()
    #: The opposite of what the file states.
    REVERSED = auto()
    #: Each as the change in the balance shows.
    BY_BALANCE = auto()


class Interpretation(NamedTuple):
    """One way to read a statement: a table with its columns of money in and out, and a rule for the signs."""

    table: Table
    sign_rule: SignRule


class Proof(NamedTuple):
    """The result of checking an interpretation against the balances. It proves something only if it `holds`."""

    interpretation: Interpretation
    #: The column of the running balance, or None if the balances come from rows such as "Opening balance".
    column: int | None
    amounts: Amounts
    tally: Tally

    @property
    def tied_share(self) -> float:
        tied, broken = self.tally
        return len(tied) / max(len(tied) + len(broken), 1)

    @property
    def holds(self) -> bool:
        return self.tied_share >= _MIN_TIED_SHARE

    @property
    def balance_name(self) -> str:
        """What a message calls the balance."""
        if self.column is None:
            return "the stated balance"
        return quote(self.interpretation.table.labels[self.column])


class Prover:
    """Searches for a column of balances and an interpretation of the amounts that tie with each other.

    `cash_rows` are the numbers of the rows that may move cash, and `labels` mark the rows that state a balance.
    """

    def __init__(
        self, table: Table, cash_rows: Sequence[int], labels: Mapping[int, Label], codes: Codes | None
    ) -> None:
        self._table = table
        self._cash_rows = cash_rows
        self._sample_rows = cash_rows[:_SAMPLE_ROWS]
        self._labels = labels
        self._codes = codes
        self._stated_balances = net_amounts(table, labels, codes)

        recognised = [column for field in _MONEY_FIELDS for column in table.columns.get(field, ())]
        unused = money_columns(table.rows, table.free_columns)[:_MAX_UNUSED_COLUMNS]
        self._money_columns = [*recognised, *unused]

        # A statement is in the order of booking, and its value dates may jump about. So the most ordered date is used.
        date_fields = filter(table.has, ("entry_date", "expected_date", "date"))
        self._date_field = max(date_fields, key=lambda field: abs(self._trend(field)))

    def prove(self) -> Proof | None:
        """Return a proof that holds, or else the failed check of the stated amounts, or None if there is no balance."""
        table = self._table
        if not self._cash_rows:
            return None

        candidates = self._candidate_balance_columns()
        for column in candidates:
            interpretations = self._interpretations(column)
            if not interpretations:
                continue
            trial = self._best_proof(self._sample_rows, column, interpretations)
            if self._is_conclusive(trial, column):
                # The rows after the sample may favour another sign rule for the same columns.
                best = trial.interpretation
                others = [other for other in self._with_each_sign_rule(best.table) if other.sign_rule != best.sign_rule]
                return self._best_proof(self._cash_rows, column, [best, *others])

        if not table.has("amount", "outgoing"):
            return None
        as_stated = [Interpretation(table, SignRule.STATED)]
        for column in candidates:
            if is_headed_balance(table, column):
                return self._best_proof(self._cash_rows, column, as_stated)

        # With no column of balances, there may still be rows or titles that state one.
        if not self._labels and not any(map(balance_label, table.titles)):
            return None
        proof = self._best_proof(self._cash_rows, None, self._with_each_sign_rule(table))
        return proof if proof.holds else self._best_proof(self._cash_rows, None, as_stated)

    def _candidate_balance_columns(self) -> list[int]:
        """Return the columns of money that could be the running balance, with those that are headed so first."""
        table = self._table
        taken_fields = ["amount", "outgoing"]
        if "open_amount" in table.named:
            taken_fields.append("open_amount")
        taken = [table.columns.get(field, ()) for field in taken_fields]
        columns = [column for column in self._money_columns if (column,) not in taken]
        return sorted(columns, key=lambda column: not is_headed_balance(table, column))

    def _is_conclusive(self, proof: Proof, column: int) -> bool:
        """Return whether the proof holds, and is unlikely to do so by chance."""
        if not proof.holds:
            return False
        amounts = {abs(proof.amounts.get(row, Decimal())) for stretch in proof.tally.tied for row in stretch.rows}
        return is_headed_balance(self._table, column) or len(amounts) >= _MIN_DISTINCT_AMOUNTS

    # The interpretations to try

    def _interpretations(self, balance_column: int) -> list[Interpretation]:
        """Return those of the columns as they were recognised, and then of others that could be money in and out."""
        table = self._table.with_columns(open_amount=())
        recognised = {column for field in ("amount", "outgoing") for column in table.columns.get(field, ())}
        # Only a column that is headed as a balance is reason enough to pass over a column that was recognised.
        may_replace = is_headed_balance(table, balance_column) and table.named.isdisjoint(("amount", "outgoing"))
        required = set() if may_replace else recognised
        columns = [column for column in self._money_columns if column != balance_column]

        interpretations = self._with_each_sign_rule(table) if recognised else []
        for column in columns:
            if required <= {column} and recognised != {column}:
                interpretations += self._with_each_sign_rule(table.with_columns(amount=(column,), outgoing=()))

        if "outgoing" not in table.named:
            for money_in, money_out in permutations(columns, 2):
                is_swapped = table.columns.get("amount") == (money_out,) or table.columns.get("outgoing") == (money_in,)
                if required <= {money_in, money_out} and not is_swapped:
                    with_pair = table.with_columns(amount=(money_in,), outgoing=(money_out,))
                    interpretations.append(Interpretation(with_pair, SignRule.STATED))
        return interpretations

    def _with_each_sign_rule(self, table: Table) -> list[Interpretation]:
        """Return an interpretation for each sign rule that could apply to the table's columns."""
        if table.has("outgoing"):
            rules = [SignRule.STATED, SignRule.WITH_REVERSALS, SignRule.REVERSED]
        else:
            rules = [SignRule.STATED, SignRule.REVERSED]
            amounts = net_amounts(table, self._sample_rows, self._codes)
            if min(amounts.values(), default=0) > 0:
                rules.append(SignRule.BY_BALANCE)
        return [Interpretation(table, rule) for rule in rules]

    # Checking them

    def _best_proof(self, rows: Sequence[int], column: int | None, interpretations: Sequence[Interpretation]) -> Proof:
        """Return the check that ties best on these rows. Of equally good ones, the earliest wins."""
        proofs = []
        row_set = set(rows)
        for all_stretches in self._stretches_in_each_order(rows, column):
            stretches = [stretch for stretch in all_stretches if not row_set.isdisjoint(stretch.rows)]
            for interpretation in interpretations:
                amounts = self._signed_amounts(interpretation, rows, stretches)
                proof = Proof(interpretation, column, amounts, tally(stretches, amounts))
                if proof.tally.tied and not proof.tally.broken:
                    return proof
                proofs.append(proof)
        return max(proofs, key=lambda proof: (proof.tied_share, len(proof.tally.tied)))

    def _signed_amounts(
        self, interpretation: Interpretation, rows: Sequence[int], stretches: Sequence[Stretch]
    ) -> Amounts:
        table, sign_rule = interpretation
        if sign_rule is SignRule.BY_BALANCE:
            return infer_signs(stretches, net_amounts(table, rows))
        amounts = net_amounts(table, rows, self._codes, with_reversals=sign_rule is SignRule.WITH_REVERSALS)
        if sign_rule is SignRule.REVERSED:
            return {number: -amount for number, amount in amounts.items()}
        return amounts

    def _stretches_in_each_order(self, rows: Sequence[int], column: int | None) -> Iterator[list[Stretch]]:
        """Yield the stretches for each order that the rows may be in: oldest first, newest first, or only by day."""
        balance_rows = [number for number in self._labels if rows[0] < number < rows[-1]]
        lines = [self._line(number, column) for number in sorted((*rows, *balance_rows))]
        opening, closing = self._opening_and_closing(rows[0], column)

        trend = self._trend(self._date_field)
        if trend >= 0:
            yield stretches_by_row([*opening, *lines, *closing])
        if trend <= 0:
            yield stretches_by_row([*opening, *reversed(lines), *closing])
        yield stretches_by_day(lines)

    def _opening_and_closing(self, first_row: int, column: int | None) -> tuple[list[Line], list[Line]]:
        """Return the opening and the closing balance from above or below the rows, each as a list of at most one."""
        table = self._table
        account = self._line(first_row, column).account

        balances = []
        for number, label in self._labels.items():
            if not first_row < number < self._cash_rows[-1]:
                balances.append((label, self._line(number, column)._replace(account=account)))
        for title, next_title in pairwise(table.titles):
            title_label = balance_label(title)
            balance = table.as_number(next_title)
            if title_label and balance is not None:
                balances.append((title_label, Line(_IN_TITLE, None, balance, account)))

        opening = [line for label, line in balances if label == "opening"]
        closing = [line for label, line in balances if label != "opening"]
        if not opening:
            # A row that is only called a balance opens the statement if it stands at the end with the oldest row.
            is_newest_first = self._trend(self._date_field) < 0
            for line in closing:
                is_below = line.number > first_row
                if line.number != _IN_TITLE and is_below == is_newest_first:
                    opening.append(line)
            closing = [line for line in closing if line not in opening]

        if column is not None:
            closing = []  # The column shows the last balance already.
        return opening[:1], closing[:1]

    def _line(self, number: int, column: int | None) -> Line:
        table = self._table
        row = table.row(number)
        balance = None if column is None else self._balance_in(row, column)
        if balance is None and number in self._labels:
            balance = self._stated_balances.get(number, table.amount_if_any(row, "amount"))
        account = (table.text(row, "currency"), table.text(row, "firm"))
        return Line(number, table.day_if_any(row, self._date_field), balance, account)

    def _balance_in(self, row: Row, column: int) -> Decimal | None:
        balance = self._table.as_number(row[column])
        return None if balance is None else apply_mark(balance, row[column])

    def _trend(self, field: str) -> int:
        table = self._table
        return date_trend(table.day_if_any(table.row(number), field) for number in self._sample_rows)
