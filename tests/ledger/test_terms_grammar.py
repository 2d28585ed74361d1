"""Terms are understood whole, or not at all. The generated ones are built from their meaning, with no parser."""

import calendar
from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdfscp_ledger.parse.terms import parse_terms

START = date(2026, 4, 10)
# Each style writes a tier, the net period, and a yearly late charge.
STYLES = [
    ("{rate}/{days}", "n/{days}", "{rate}% p.a."),
    ("{rate}% {days} days", "Net {days}", "late interest {rate}% per annum"),
    ("{rate}% discount if paid within {days} days", "otherwise {days} days net", "{rate}% a year thereafter"),
    ("{days} Tage {rate} % Skonto", "{days} Tage netto", "Verzugszinsen {rate}% p.a."),
    ("#SKONTO#TAGE={days}#PROZENT={rate}#", "zahlbar innerhalb von {days} Tagen ohne Abzug", "danach {rate}% jährlich"),
    ("escompte {rate} % sous {days} jours", "net à {days} jours", "pénalités de retard {rate}% par an"),
    ("{rate}% descuento a {days} días", "{days} días neto", "mora {rate}% anual"),
    ("sconto {rate}% entro {days} gg", "netto {days} giorni", "interessi di mora {rate}% annuo"),
    ("{rate}% korting binnen {days} dagen", "{days} dagen netto", "rente {rate}% per jaar"),
]


@st.composite
def discount_terms(draw):
    tier, net, late = draw(st.sampled_from(STYLES))
    *deadlines, due = sorted(draw(st.sets(st.integers(5, 120), min_size=1, max_size=4)))
    halves = sorted(draw(st.sets(st.integers(1, 10), min_size=len(deadlines), max_size=len(deadlines))), reverse=True)
    tiers, yearly = (
        [(Decimal(half) / 2, days) for half, days in zip(halves, deadlines, strict=True)],
        draw(st.integers(0, 18)),
    )
    parts = [
        *(tier.format(rate=rate, days=days) for rate, days in tiers),
        net.format(days=due),
        *[late.format(rate=yearly)] * (yearly > 0),
    ]
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    return case(draw(st.sampled_from([", ", "; ", " "])).join(parts)), tiers, due, yearly


@settings(max_examples=250)
@given(discount_terms())
def test_generated_terms_mean_what_they_were_built_from(generated):
    text, tiers, due, yearly = generated
    terms = parse_terms(text)
    assert [(100 * tier.rate, (tier.until.after(START) - START).days) for tier in terms.tiers] == tiers
    assert (terms.due.after(START) - START).days == due
    assert str(terms.late_penalty) == (f"{yearly}% a year" if yearly else "None")


@given(discount_terms(), st.sampled_from(["unless disputed", "2% after 30 days", "or 60", "see contract", "+ 7", "%"]))
def test_anything_left_over_makes_the_whole_unknown(generated, extra):
    assert parse_terms(f"{generated[0]}, {extra}") is None


def test_a_month_end_after_a_bare_discount_starts_its_days():
    terms = parse_terms("2/10 EOM")
    assert (terms.tiers[0].until.after(START), terms.due) == (date(2026, 5, 10), None)


def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


@given(st.dates(date(2024, 1, 1), date(2028, 12, 31)), st.integers(1, 90), st.integers(1, 28), st.integers(1, 6))
def test_generated_deadlines_around_month_ends(start, days, fixed_day, months):
    later_end = month_end(start)
    for _ in range(months):
        later_end = month_end(later_end + timedelta(1))
    expected = {
        f"{days} days EOM": month_end(start) + timedelta(days),
        f"{days} jours fin de mois le {fixed_day}": month_end(start + timedelta(days)) + timedelta(fixed_day),
        f"{fixed_day}th of the following month": month_end(start) + timedelta(fixed_day),
        f"{months} months after end of month": later_end,
        f"{months} Monate": later_end.replace(day=min(start.day, later_end.day)),
    }
    assert {text: parse_terms(text).due.after(start) for text in expected} == expected


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("30/60/90", [("05-10", 333.33), ("06-09", 333.33), ("07-09", 333.34)]),
        ("50% upfront, 50% net 30", [("04-10", 500), ("05-10", 500)]),
        ("30% deposit, balance in 60 days", [("04-10", 300), ("06-09", 700)]),
        ("Deposit $250.50 net 45", [("04-10", 250.50), ("05-25", 749.50)]),
        ("2 monthly instalments", [("05-10", 500), ("06-10", 500)]),
        ("30/60 gg DF FM", [("05-31", 500), ("06-30", 500)]),
    ],
)
def test_each_instalment_is_an_invoice(read, text, parts):
    ledger = read("Vendor;Date;Terms;Amount", f"Ash;{START};{text};1000")
    assert [(str(bill.due_date)[5:], float(bill.amount)) for bill in ledger.invoices] == parts


def test_an_xrechnung_discount_on_a_base_amount_is_a_share_of_that(read):
    text = '"#SKONTO#TAGE=7#PROZENT=3.00#\n'
    text += '#SKONTO#TAGE=14#PROZENT=2.00#BASISBETRAG=500.00#\n#SKONTO#TAGE=30#PROZENT=0.00#\n"'
    (bill,) = read("Vendor;Date;Terms;Amount", f"Ash;{START};{text};1000").invoices
    assert bill.discounts == ((Decimal("0.03"), date(2026, 4, 17)), (Decimal("0.01"), date(2026, 4, 24)))
    assert bill.due_date == date(2026, 5, 10)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "Net 30, 2% after 30 days",
            "Net 30 then 2% 30 days",
            "Net 30, 2% late fee",
            "Net 30, 1.5% a month after 45 days",
        ),
        *("Net 30 or 60", "10/30", "2% net 30", "40% now, 40% in 30 days", "50% deposit, 50% on delivery"),
        *("Deposit 1.500, balance net 45", "1/10, 2/20, n/30", "0001", "-2", "2/40 net 30", "30/70", "40/60"),
        *("10% on order, net 30", "5% upfront net 30", "1/2 now 1/2 30 days", "Due 5/15", "Net 30-60"),
        *("Paid in advance", "Paid in full", "50% deposit paid, balance 30 days"),
        *("10 days before delivery", "30 days in advance", "10 Tage Vorkasse"),
    ],
)
def test_terms_that_could_mislead_are_not_understood(text):
    assert parse_terms(text) is None


@pytest.mark.parametrize(
    "text",
    ["2% discount if paid immediately, net 30", "sofort 2% Skonto, 30 Tage netto", "escompte 2% comptant, net 30"],
)
def test_a_share_that_is_paid_at_once_is_a_discount_only_if_it_is_called_one(text):
    assert [(tier.rate, tier.until.after(START)) for tier in parse_terms(text).tiers] == [(Decimal("0.02"), START)]


@pytest.mark.parametrize(
    ("terms", "issued", "due"),
    [
        ("30 gg DF FM", "2026-01-15", "2026-02-28"),
        ("30 gg DF FM", "2026-01-31", "2026-02-28"),
        ("90 giorni fine mese", "2023-07-03", "2023-10-31"),
        ("60 jours fin de mois", "2026-03-17", "2026-05-31"),
        ("45 jours fin de mois", "2026-03-10", "2026-04-30"),
        ("fin de mois + 45 jours", "2026-03-10", "2026-05-15"),
    ],
)
def test_days_that_come_before_the_months_end(terms, issued, due):
    assert str(parse_terms(terms).due.after(date.fromisoformat(issued))) == due
