"""Bank statements: read where the direction of their money is proved, and asked about where it is not."""

import json
import shlex
from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_inflows, read_ledger
from sdfscp_ledger.read.questions.unclear import merge_options
from small_ledger import lines

FILES = Path(__file__).with_name("files") / "statements"
EXPECTED = json.loads((FILES / "expected.json").read_text())
MOVES = (910, -420, 253, -37, 704, -115, 388, -261, 532, 149, -78, 1206)
OPENING, CLOSING = 5000, 5000 + sum(MOVES)
TOTALS = 4142, 911
FIRST, LAST = "2026-03-13", "2026-03-18"


class Move(NamedTuple):
    date: date
    signed: int
    balance: int
    #: The balance at the end of its day, and whether it is that day's last row.
    day_end: int
    is_last: bool


def moves():
    """Two on each day."""
    balances = list(accumulate(MOVES, initial=OPENING))[1:]
    return [
        Move(date(2026, 3, 13) + timedelta(place // 2), signed, balances[place], balances[place | 1], place % 2 == 1)
        for place, signed in enumerate(MOVES)
    ]


def rows(pattern, coming="", going=""):
    """A row for each move, with the code for money that is `coming` or `going`."""
    return [
        pattern.format(
            **move._asdict(),
            size=abs(move.signed),
            code=coming if move.signed > 0 else going,
            split=f",{move.signed}" if move.signed > 0 else f"{-move.signed},",
            sparse=move.balance if move.is_last else "",
            name="Alder Cafe" if move.signed > 0 else "Gorse Energy",
        )
        for move in moves()
    ]


def totals(flows):
    return flows.total, sum(amount for _, amount in flows.outflows)


def questions_of(path, read=read_inflows, **options):
    with pytest.raises(UnclearFileError) as raised:
        read(path, **options)
    return raised.value.questions


def readings(path, options=None):
    """The totals that each way through the questions leads to."""
    try:
        return {totals(read_inflows(path, **(options or {})))}
    except UnclearFileError as error:
        answers = (merge_options([options or {}, choice.answer]) for choice in error.questions[0].choices)
        return {found for answer in answers for found in readings(path, answer)}


@pytest.mark.parametrize("name", [name for name in EXPECTED if "money_in" in EXPECTED[name] and name.endswith("csv")])
def test_the_sample_statements(name):
    flows, expected = read_inflows(FILES / name), EXPECTED[name]
    assert totals(flows) == (Decimal(expected["money_in"]), Decimal(expected["money_out"]))
    assert list(map(str, flows.span)) == [expected["first_date"], expected["last_date"]] and not flows.warnings


def test_a_rate_of_tax_beside_a_plain_amount_is_a_question():
    (question,) = questions_of(FILES / "tax_not_added.csv", read_ledger)
    found = [read_ledger(FILES / "tax_not_added.csv", **choice.answer) for choice in question.choices]
    assert [ledger.total for ledger in found] == [4490, 3900] and "Tax_rate" in found[1].unused_columns


def test_an_aging_summary_is_called_that():
    (question,) = questions_of(FILES / "aging_summary.csv", read_ledger)
    assert "Export the detail report" in question.problem and not question.choices


def test_buying_on_credit_is_no_credit_note(read):
    assert read_ledger(FILES / "memo_credit.csv").total == 1150
    with pytest.raises(UnclearFileError, match="credit note"):
        read("Vendor,Due Date,Amount,Notes", "Ash,2026-03-20,840,Supplier credit for damaged jars")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ((FILES / "bank_format.ofx").read_text(), "OFX"),
        ('<?xml version="1.0"?>\n<?OFX OFXHEADER="200"?>\n<OFX></OFX>', "OFX"),
        (":20:STARTUMS\n:25:10020030/1234567\n:28C:0\n:60F:C260301EUR5000,00", "MT940"),
        ('<?xml version="1.0"?><Document><BkToCstmrStmt></BkToCstmrStmt></Document>', "camt.053"),
        ("!Type:Bank\nD03/13/2026\nT910.00\n^", "QIF"),
    ],
    ids=lambda text: text[:8],
)
def test_a_banks_own_format_is_named(write, text, name):
    with pytest.raises(InputError, match=f"{name} format.*Export it as CSV"):
        read_inflows(write(text))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("Date,Amount,Ind", rows("{date},{size},{code}", "CRDT", "DBIT")),
        ("Date,Amount,Sign", rows("{date},{size},{code}", "+", "-")),
        ("Date,Amount,X,Balance", rows("{date},{size},{code},{balance}", "P", "V")),
        ("Date,Amount,X,Balance", rows("{date},{size},{code},{sparse}", "P", "V")),
        ("Date,Amount,Type", rows("{date},{signed},{code}", "Payment", "Expense")),
        ("Date,Amount,Balance", rows("{date},{signed},{day_end}")),
        ("Date,Text,Amount,Balance", [f",Opening balance,,{OPENING}", *rows("{date},{name},{size},{sparse}")]),
        ("Date,Amount,Debit", [f"{move.date},{move.signed},{min(move.signed, 0)}" for move in moves()]),
        ("Date,Amount,Debit,Credit", rows("{date},{signed},{split}")),
        ("Dato,Hævet,Indsat,Saldo", rows("{date},{split},{balance}")),
        ("Päivä,Tili,Määrä,Jäljellä", rows("{date},1000594757,{signed},{balance}")),
        ("Executed,Cleared at,Amount", rows("{date},{date},{signed}")),
        ("", rows("{date},{signed},{name},{balance}")),
        ("", rows("{date};{signed},00")),
        ("", rows("{date},Deposit,{code},{size}", "Credit", "Debit")),
        ("Account 1234", rows("{date},{name},{signed}")),
    ],
)
def test_what_proves_the_directions_needs_no_question(write, header, body, order):
    flows = read_inflows(write(header, *body[::order]))
    assert totals(flows) == TOTALS and not flows.warnings


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("Date,Amount,Smer", rows("{date},{size},{code}", "Příjem", "Výdaj")),
        ("Date,Amount,Type", rows("{date},{size},{code}", "D", "W")),
        ("Date,Amount,Tipo", rows("{date},{size},{code}", "A", "C")),
        ("Date,Amount,Type", rows("{date},{size},{code}", "Deposit", "Check")),
        ("Date,Amount,IsDebit", rows("{date},{size},{code}", "false", "true")),
        ("Date,Amount,", rows("{date},{size},{code}", "CR", "")),
        ("Date,Amount", rows("{date},{size}{code}", " CR", "")),
        ("Date,Amount,D/C,Balance", rows("{date},{size},{code},{balance}", "D", "C")),
        ("Date,Abgang,Credit", rows("{date},{split}")),
        ("Date,Hævet,Indsat", rows("{date},{split}")),
        ("Päivä,Määrä,Laji", rows("{date},{size},{code}", "Pano", "Otto")),
        ("", rows("{date},{name},{split}")),
    ],
)
def test_what_does_not_is_a_question_with_a_right_answer(write, header, body):
    path = write(header, *body)
    assert questions_of(path) and TOTALS in readings(path)


def test_a_word_that_is_known_is_not_asked_about(write):
    path = write(*lines("Date,Type,Amount | 2026-03-10,Credit,900 | 2026-03-11,Debit,400 | 2026-03-12,Fee,5"))
    assert [question.subject for question in questions_of(path)] == ["Fee"]
    assert totals(read_inflows(path, columns={"side:fee": "out"})) == (900, 405)
    with pytest.raises(InputError, match="must be in or out"):
        read_inflows(path, columns={"side:Fee": "left"})


@pytest.mark.parametrize(
    "text",
    [
        ["Bank statement", "Date,Text,Amount", *rows("{date},{name},{size}")],
        ["Date,Text,Amount", *rows("{date},{name},{size}"), f"{LAST},Closing balance,{CLOSING}"],
        ["Date,Amount,Balance", *rows("{date},{size},9{size}")],
    ],
)
def test_a_statement_with_no_signs_is_not_taken_for_receipts(write, text):
    path = write(*text)
    assert "seems to be a statement" in questions_of(path)[0].problem and readings(path) == {(5053, 0), (0, 5053)}


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("Date,Amount,Description", rows("{date},{size},{code}", "Deposit", "Final balance")),
        ("Date,Amount,Customer", rows("{date},{size},{code}", "A", "B")),
        ("Date,Amount,Type", rows("{date},{size},{code}", "Payroll", "VAT")),
        ("Date,Amount,Category,Method", rows("{date},{size},{code},Card", "Shop", "Online")),
        ("Date,Amount,Repeats,Who", rows("{date},{size},monthly,{code}", "A", "B")),
        ("Date,Amount,Balance", rows("{date},{size},0")),
    ],
)
def test_a_plain_list_needs_no_question(write, header, body):
    flows = read_inflows(write(header, *body))
    assert totals(flows) == (5053, 0) and not flows.warnings


def test_the_command_that_is_offered_answers_the_question_and_a_profile_keeps_that(sdfscp, write):
    path = write("Date,Amount,D/C", *rows("{date},{size},{code}", "P", "V"))
    plan = "plan", "example", "--cash", 9000, "--as-of", "2026-03-12", "--inflows", path, "--json"
    offered = shlex.split(sdfscp(*plan)[1].splitlines()[-1])[1:]
    answers = {"side:P=___": "side:P=in", "side:V=___": "side:V=out"}
    status, output = sdfscp(*(answers.get(word, word) for word in offered), "--save-profile", "bank.toml")
    assert status == 0 and "911.00 goes out" in output
    assert sdfscp(*plan, "--profile", "bank.toml") == (status, output)


def test_a_balance_that_skips_names_the_row(write):
    body = rows("{date},{signed},{balance}")
    (warning,) = read_inflows(write("Date,Amount,Balance", *body[:6], *body[7:])).warnings
    assert '"Balance" does not follow from the amounts at row 8' in warning


def test_an_opening_balance_above_the_table_gives_the_first_row_its_direction(write):
    path = write(f"Opening balance,{OPENING}", "Date,Amount,Balance", *rows("{date},{size},{balance}"))
    assert totals(read_inflows(path)) == TOTALS


def test_a_fee_and_a_reversal_count_as_the_balance_shows(write):
    fees = "Date,Amount,Fee,Balance | 2026-03-13,100,0,100 | 2026-03-14,50,2,148 | 2026-03-15,-20,1,127"
    assert totals(read_inflows(write(*lines(fees)))) == (148, 21)
    back = (
        "Date,Debit,Credit,Balance | 2026-03-13,,90,190 | 2026-03-14,50,,140 | 2026-03-15,-20,,160 | 2026-03-16,5,,155"
    )
    assert totals(read_inflows(write(*lines(back)))) == (110, 55)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("above", "below", "is_sure"),
    [
        ([f"{FIRST},SALDO ANTERIOR,{OPENING}"], [f"{LAST},S A L D O,{CLOSING}"], True),
        ([f"{FIRST},Ancien solde au 13 mars,{OPENING}"], [f"{LAST},Nouveau solde au 18/03/2026,{CLOSING}"], True),
        ([], [f"{LAST},Kontostand,{CLOSING}"], True),
        ([], [f"{LAST},Konečný zůstatek,{CLOSING}"], False),
        ([f"{FIRST},Mwanzo,{OPENING}"], [f"{LAST},Mwisho,{CLOSING}"], False),
        ([], [f"{LAST},Total credits,4142", f"{LAST},Total debits,911"], False),
        ([f"{FIRST},Alku,{OPENING}"], [f"{LAST},Otot,-911", f"{LAST},Panot,4142", f"{LAST},Loppu,{CLOSING}"], False),
    ],
)
def test_a_balance_or_a_sum_is_no_receipt(write, above, below, is_sure, order):
    flows = read_inflows(write("Date,Text,Amount", *[*above, *rows("{date},{name},{signed}"), *below][::order]))
    assert totals(flows) == TOTALS and bool(flows.warnings) != is_sure


def test_a_customer_whose_name_is_like_a_balance_still_pays(write):
    body = [row.replace("Alder Cafe", "New Balance") for row in rows("{date},{name},{signed},{balance}")]
    assert totals(read_inflows(write("Date,Text,Amount,Balance", *body))) == TOTALS
    body = [*rows("{date},{name},{signed}"), f"{LAST},Global goods sold,8"]
    assert read_inflows(write("Date,Text,Amount", *body)).total == 4150


def test_summaries_above_and_below_are_left_out(write):
    above = ["Date,Opening balance,Money in,Money out,Balance", f"{LAST},{OPENING},4142,911,{CLOSING}", ""]
    below = ["", "Money in,,4142", "Transactions,,12"]
    flows = read_inflows(write(*above, "Date,Text,Amount", *rows("{date},{name},{signed}"), *below))
    assert totals(flows) == TOTALS and not flows.warnings


def test_a_question_offers_only_columns_that_could_be_the_answer(write):
    def offered(header):
        path = write(header, *rows("{date},0.00,0012345,{size},2{balance}.{size}"))
        return {question.subject: [choice.value for choice in question.choices] for question in questions_of(path)}

    assert offered("Kdy,Poplatek,Účet,Kolik,Cena") == {"amount": ["Kolik", "Cena"], "date": ["Kdy"]}
    assert offered("Date,Poplatek,Účet,Kolik,Zůstatek") == {"amount": ["Kolik"]}


def test_a_vendors_closing_balance_is_no_bill(write):
    path = write("Date,Details,Debit,Credit", "2026-03-13,Jars,,100", "2026-03-31,Closing balance,,100")
    assert "calls it a closing balance" in questions_of(path, read_ledger)[0].problem


def test_a_ledger_with_no_header_keeps_its_first_row(write):
    path = write("Ash,2026-03-20,100", "Elm,2026-03-27,50")
    assert "no header row" in questions_of(path, read_ledger)[0].problem
    assert read_ledger(path, columns={"vendor": "column 1", "due_date": "column 2", "amount": "column 3"}).total == 150


@pytest.mark.parametrize(
    "text",
    ["Date,Amount,Text | 2026-03-20,1,200.00,Ash", "Date,Text,Amount,Memo | 2026-03-20,Unit, 4, High St,500.00,rent"],
)
def test_cells_that_slipped_are_not_taken_for_a_long_memo(write, text):
    with pytest.raises(InputError, match="more cells than the header"):
        read_inflows(write(*lines(text)))


@pytest.mark.parametrize(("comes_in", "goes_out"), [("1", "0"), ("1", "2")])
def test_two_numbers_under_an_unknown_header_may_be_directions(write, comes_in, goes_out):
    rows = [f"2026-03-{day},{day}0.00,{comes_in if day % 2 else goes_out}" for day in range(10, 16)]
    path = write("Date,Amount,Ind", *rows)
    with pytest.raises(UnclearFileError, match="Ind"):
        read_inflows(path)
    assert read_inflows(path, columns={"side": "Ind", f"side:{comes_in}": "in", f"side:{goes_out}": "out"}).total == 390


def test_a_negative_fee_is_no_rhythm(write):
    flows = read_inflows(write("Date,Amount,Fee", "2026-03-10,900,-1.5", "2026-03-11,-400,0"))
    assert not any("repeat" in warning for warning in flows.warnings)
