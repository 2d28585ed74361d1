"""What titles and headers say about all the rows below them."""

import re
from collections.abc import Iterable, Iterator

from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.headers import currency_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Code, Finding, Note, Question, use
from sdfscp_ledger.text import keyword, quote

# Without one of these, a title such as "Mio Pizza" is a name.
_MAY_NAME_A_UNIT = re.compile(r"(?i)[($€£]|\b(?:in|en|em)\b")
# Thousands as in £'000, (000), x 1,000 and k€.
_SIGN_OF_THOUSANDS = re.compile(r"(?i)(?<![\d.,/-])(?<!\d[ '’])000(?![\d.,/-])|\bx ?1[.,]?000\b|\b[kt][€$£]|[€$£] ?k\b")


def _question(table: Table, code: Code, captions: Iterable[str], meaning: str, remedy: str) -> Iterator[Finding]:
    """Stop, unless the caller has named the column of amounts."""
    fields = table.fields_of("amount")
    for caption in list(captions)[:1]:
        problem = f"{quote(caption)} suggests that {meaning}"
        if table.named.intersection(fields).difference(("paid_amount", "credited", "fees", "discount_amount")):
            yield Note(f"{problem}, but they are read as they stand, because their column was named.")
        else:
            as_they_stand = use(fields[0], table.header(fields[0]), "they are to be read as they stand")
            yield Question(code, f"{problem}. If so, {remedy}.", [as_they_stand], subject=caption)


def scale(table: Table) -> Iterator[Finding]:
    """Amounts may be in thousands or in cents."""
    titles = [title for title in table.titles if _MAY_NAME_A_UNIT.search(title) or currency_in(title)]
    captions = (*table.headers(*table.fields_of("amount")), *titles)
    scaled = (text for text in captions if mentions(text, "scaled") or _SIGN_OF_THOUSANDS.search(text))
    return _question(table, "scale", scaled, "the amounts are not in whole units of their currency", "convert them")


def direction(table: Table) -> Iterator[Finding]:
    """A report's title may say that its invoices are the customers', or that it lists payments."""
    postings = (label for label in table.labels if mentions(label, "journal"))
    yield from _question(table, "not_payables", postings, "this is a journal of all accounts", "export the open bills")
    sheet = table.titles[0]
    sales = keywords_under("words", "sales")
    owed_to_us = []
    if not any(mentions(text, "payables") for text in (*table.titles, table.header("vendor"))):
        owed_to_us = [title for title in table.titles if mentions(title, "receivables") or keyword(title) in sales]
    if mentions(sheet, "sales") and not mentions(sheet, "payables", "purchases"):
        owed_to_us.append(sheet)
    yield from _question(table, "not_payables", owed_to_us, "the amounts are owed to you", "export the payables")
    if not table.has("open_amount", "paid_amount", "status", "is_paid", "paid_date"):
        filled = (table.labels[index] for index in table.free_columns if all(row[index] != "" for row in table.rows))
        payments = (text for text in (*table.titles, *filled) if mentions(text, "payments_made"))
        yield from _question(table, "not_payables", payments, "the amounts are already paid", "export the open bills")
        if not table.has("due_date", "baseline_date", "terms", "cleared", "is_open"):
            yield Note("Nothing says what is paid or when it is due. Check that this is not a list of past payments.")
