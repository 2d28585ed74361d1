"""Reading a vendor file: each vendor's terms, how it is paid, and whether it is on hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.rates import read_fraction, read_penalty
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.parse.statuses import is_direct_debit, read_flag
from sdfscp_ledger.parse.terms import parse_terms, require_terms, why_no_terms
from sdfscp_ledger.read.bills.discounts import days_in
from sdfscp_ledger.read.bills.terms import ONLY_A_DIRECT_DEBIT, may_change_the_payment, stated_meanings
from sdfscp_ledger.read.bills.vendor_columns import columns_that_may_matter, vendor_table
from sdfscp_ledger.read.bills.vendors import Vendor, Vendors
from sdfscp_ledger.read.layout.table import Row, Table, cell_error
from sdfscp_ledger.read.questions.findings import Options, Question, UnreadableRowError, choices_for, ignore
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.read.questions.unclear import UnclearFileError, unclear_file_error
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.read.rows.states import Vocabulary, state_of
from sdfscp_ledger.text import keyword, quote, vendor_key, words_of

_HEADERS = "Keep one sheet, headed Vendor and any of Terms, Late penalty, Payment method and On hold."


def _is_sent_by_the_firm(method: str) -> bool:
    """Whether a payment method, such as a bank transfer, is one by which the firm sends the money."""
    known = keywords_under("words", "sent_by_you")
    fillers = keywords_under("words", "beside_a_method")
    without_fillers = "".join(word for word in words_of(method) if word not in fillers)
    return keyword(method) in known or without_fillers in known


def _merge_terms(parts: Sequence[Terms]) -> Terms:
    """The terms that several cells give between them. Cells that contradict each other raise `InputError`."""
    caveats = tuple(dict.fromkeys(caveat for part in parts for caveat in part.caveats))
    terms = Terms(caveats=caveats, direct_debit=any(part.direct_debit for part in parts))
    for name in ("due", "tiers", "instalments", "late_penalty", "late_fee"):
        stated = {getattr(part, name) for part in parts} - {None, ()}
        if len(stated) > 1:
            raise InputError("its columns give different terms. Make them agree, or keep one.")
        if stated:
            terms = replace(terms, **{name: stated.pop()})
    return terms


class _VendorReader:
    """Reads one row at a time. A cell that is not understood raises an error, or is a question if an option helps."""

    def __init__(self, log: Log, table: Table, options: Options) -> None:
        self._log = log
        self._table = table
        self._words = Vocabulary.of(options)
        self._meanings = stated_meanings(options)

    def read(self, number: int, row: Row) -> Vendor:
        table = self._table
        table.check_width(row)

        direct_debit_flags = set(self._direct_debit_flags(row))
        written_terms = self._written_terms(row, has_method=bool(direct_debit_flags))
        terms = _merge_terms([*written_terms, *self._discount(row)])
        if terms.direct_debit:
            direct_debit_flags.add(True)
        if len(direct_debit_flags) > 1:
            raise InputError("one column says that the vendor collects by direct debit, and another not. Correct one.")
        terms = replace(terms, direct_debit=any(direct_debit_flags))

        if penalty_text := table.text(row, "late_penalty"):
            terms = replace(terms, late_penalty=read_penalty(penalty_text, table.header("late_penalty")))
        fee = table.amount(row, "fixed_fee")
        if fee is not None:
            terms = replace(terms, late_fee=fee)
        return Vendor(table.text(row, "vendor"), terms, self._hold(number, row))

    def _direct_debit_flags(self, row: Row) -> Iterator[bool]:
        """For each cell about the payment method, whether it says that the vendor collects by direct debit."""
        for header, text in self._table.labelled_texts(row, "direct_debit"):
            flag = True if parse_terms(text) == ONLY_A_DIRECT_DEBIT else read_flag(text)
            if flag is None:
                raise cell_error(text, header, "is neither yes nor no")
            yield flag
        for header, text in self._table.labelled_texts(row, "method"):
            is_collected = parse_terms(text) == ONLY_A_DIRECT_DEBIT
            if not (is_collected or _is_sent_by_the_firm(text)):
                raise InputError(
                    f"{quote(text)} under {quote(header)} is no known payment method. Write "
                    '"Direct debit" if the vendor takes the money, or "Bank transfer" if you send it.'
                )
            yield is_collected

    def _written_terms(self, row: Row, *, has_method: bool) -> Iterator[Terms]:
        """The terms in each column of terms. `has_method` is whether another column gives the payment method."""
        texts = self._table.texts(row, "terms")
        understood = [text for text in texts if vendor_key(text) in self._meanings or parse_terms(text)]
        for text in texts:
            if meant := self._meanings.get(vendor_key(text)):
                yield meant
            elif terms := parse_terms(text):
                # To a firm in Brazil, "30 DD" is 30 days.
                if is_direct_debit(text) and not (terms.direct_debit or has_method):
                    ways = [option("terms", {text: meaning}) for meaning in ("net 30 direct debit", "net 30")]
                    raise InputError(
                        f"{quote(text)} may mean a direct debit. Say so like {ways[0]}, or not like {ways[1]}."
                    )
                yield terms
            else:
                # One unknown word beside terms that are understood is the system's code for those terms.
                is_code = understood and " " not in text and not may_change_the_payment(text)
                if not is_code:
                    raise InputError(why_no_terms(text))

    def _discount(self, row: Row) -> Iterator[Terms]:
        """The discount that separate columns for its rate and its days give, if there is one."""
        rate_text = self._table.text(row, "discount")
        days_text = self._table.text(row, "discount_days")
        rate = read_fraction(rate_text or "0")
        if rate == 0 and not days_text.strip("0.,"):
            return
        terms = parse_terms(f"{100 * rate:f}% {days_in(days_text)} days") if rate else None
        if terms is None or not terms.tiers:
            raise InputError(
                f"a discount of {quote(rate_text)} for {quote(days_text)} days is not understood. Give both, as in 2% "
                'under "Discount %" and 10 under "Discount days", or neither if it is not for early payment.'
            )
        yield terms

    def _hold(self, number: int, row: Row) -> str:
        """Why the vendor is on hold, or "" if it is not."""
        for header, text in self._table.labelled_texts(row, "status"):
            if self._words.status(header, text) not in ("open", "blocked"):
                problem = f"{quote(text)} under {quote(header)} does not say whether to pay the vendor."
                choices = choices_for("statuses", text, open="its bills are to be paid", blocked="they are not")
                self._log.ask(Question("status", problem, choices, [number], header, vendor_key(text)))
        state = state_of(self._table, self._words, row, "")
        return state.why if state.name == "blocked" else ""


def _read_rows(log: Log, table: Table, options: Options) -> Vendors:
    reader = _VendorReader(log, table, options)
    vendors: dict[str, Vendor] = {}
    for number, row in table.filled_rows(Log()):
        try:
            vendor = reader.read(number, row)
            if vendor.changes_anything and not vendor.name:
                raise InputError("it names no vendor. Fill in the name, or delete the row.")
            first = vendors.setdefault(vendor_key(vendor.name), vendor)
            if first._replace(name=vendor.name) != vendor:
                raise InputError(f"{quote(vendor.name)} has other terms above. Keep one row for each vendor.")
        except UnreadableRowError as error:
            log.ask(Question("unreadable", f"{error}. Correct the row.", (), [number], error.column, error.cause))
        except InputError as error:
            log.ask(Question("terms", str(error), rows=[number], subject=str(error)))
    vendors.pop("", None)
    return vendors


def _ask_about_columns(log: Log, table: Table, ledger_headers: set[str]) -> None:
    """Ask about each unused column that may change what is paid.

    A header that is among the `ledger_headers` cannot be ignored by an option, which would ignore the ledger's too.
    """
    for label, reason in columns_that_may_matter(table):
        problem = (
            f"the column {quote(label)} is not used, but {reason}, so it may change what is paid. If it does, say "
            "the same under Terms, Payment method or On hold, and delete it."
        )
        choices = [ignore(label, "it changes nothing")]
        if keyword(label) in ledger_headers:
            problem += " If not, just delete it."
            choices = []
        log.ask(Question("column_meaning", problem, choices, subject=f"vendor file {label}"))
    if table.columns.keys() == {"vendor"} and not log.questions():
        log.ask(Question("missing_column", "it says nothing of its vendors.", remark=_HEADERS))


def _without_the_ledgers_options(question: Question) -> Question:
    """A question on the vendor file's layout, without its choices, because those options apply only to the ledger."""
    problem = "no column has the vendors' names." if question.code == "missing_column" else question.problem
    return question._replace(problem=problem, choices=(), remark=_HEADERS)


@stage
def read_vendors(log: Log, ledger: Table, entries: Sequence[Entry], options: Options) -> Vendors:
    """The vendors in the option `vendor_terms`, which is a file or a mapping from names to terms."""
    source: PathLike | Mapping[str, str] = options["vendor_terms"]
    if isinstance(source, Mapping):
        return {
            vendor_key(name): Vendor(name, require_terms(text, name) if text else Terms())
            for name, text in source.items()
        }

    ledger_headers = set(map(keyword, ledger.labels))
    ignored = [header for header in options["ignore_columns"] if keyword(header) not in ledger_headers]
    layout_options = {"encoding": options["encoding"], "ignore_columns": ignored}
    ledger_vendors = {entry.vendor_key for entry in entries}
    # The vendor file has a log of its own, because its row numbers are not the ledger's.
    file_log = Log()
    try:
        table = vendor_table(file_log, source, layout_options, ledger_vendors)
        table.stop_if_unclear(file_log)
    except UnclearFileError as error:
        raise unclear_file_error([_without_the_ledgers_options(question) for question in error.questions]) from None

    vendors = _read_rows(file_log, table, options)
    _ask_about_columns(file_log, table, ledger_headers)
    table.stop_if_unclear(file_log)

    if table.encoding_note:
        log.note(f"{option('vendor_terms')}: {table.encoding_note}")
    if unused := ", ".join(quote(table.labels[column]) for column in table.unused_columns):
        log.note(f"These columns of {option('vendor_terms')} are not used: {unused}.")
    return vendors
