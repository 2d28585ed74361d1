"""Encodings, separators, dates, amounts and terms."""

from datetime import date
from decimal import Decimal

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import Profile, read_ledger
from sdfscp_ledger.parse.amounts import parse_money
from sdfscp_ledger.parse.rates import parse_rate
from sdfscp_ledger.parse.terms import parse_terms

HEADER = "Vendor;Due Date;Amount"


@pytest.mark.parametrize(
    ("encoding", "vendor"),
    [
        *((name, "Zoë 東京") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Société Générale"),
        ("cp1251", "Северная торговая компания"),
        ("cp932", "株式会社さくら商事"),
    ],
)
def test_encodings(write, encoding, vendor):
    ledger = read_ledger(write(HEADER, f"{vendor};2026-03-31;10", encoding=encoding))
    assert ledger.invoices[0].vendor == vendor
    assert any("`encoding`" in note for note in ledger.notes) == encoding.startswith("cp")


@pytest.mark.parametrize(
    ("encoding", "vendor"),
    [
        *(("cp1251", name) for name in ("Ромашка", "ООО Вектор")),
        *(("gb18030", name) for name in ("华为技术", "联想", "上海贸易有限公司")),
        *(
            ("cp949", "삼성전자"),
            ("cp1256", "شركة النور"),
            ("cp1253", "Ελληνικά Πετρέλαια"),
            ("cp1250", "Łódź Spółka"),
        ),
    ],
)
def test_a_short_text_is_read_in_its_own_code_page(write, encoding, vendor):
    ledger = read_ledger(write(HEADER, f"{vendor};2026-03-31;10", encoding=encoding))
    assert ledger.invoices[0].vendor == vendor
    assert ledger.layout.startswith(f"{encoding} text")


@pytest.mark.parametrize(
    ("encoding", "vendors"),
    [
        ("cp1254", ["Yıldız Gıda A.Ş.", "Öztürk İnşaat"]),
        ("cp1254", ["Işık Elektrik Ltd. Şti.", "Karadeniz Taşımacılık", "Aydın Kırtasiye"]),
        ("cp1250", ["Zakład Usług Śląsk", "Przedsiębiorstwo Żuraw"]),
        ("cp1250", ["Dvořák a synové", "Železářství Novák"]),
        ("cp1255", ["חברת החשמל", "דפוס ירושלים"]),
        ("cp1252", ["Ørsted A/S", "Åkesson AB", "Mærsk", "Kärkkäinen Oy"]),
    ],
)
def test_a_few_names_show_their_code_page(write, encoding, vendors):
    ledger = read_ledger(write(HEADER, *(f"{vendor};2026-03-31;10" for vendor in vendors), encoding=encoding))
    assert [bill.vendor for bill in ledger.invoices] == vendors


@pytest.mark.parametrize(
    ("encoding", "vendor"),
    [("cp1251", "ИП"), ("cp1251", "ГАЗПРОМ"), ("cp1254", "Şahin"), ("cp950", "台灣積體電路"), ("mac_roman", "Café")],
)
def test_a_guess_is_named_and_a_stated_encoding_overrides_it(write, encoding, vendor):
    path = write(HEADER, f"{vendor};2026-03-31;10", encoding=encoding)
    guessed = read_ledger(path)
    guess = guessed.layout.split()[0]
    assert any(f"read as {guess}" in note and "`encoding`" in note for note in guessed.notes)

    stated = read_ledger(path, encoding=encoding)
    assert stated.invoices[0].vendor == vendor
    assert not any("`encoding`" in note for note in stated.notes)


def test_a_stated_code_page_does_not_garble_a_unicode_file(read):
    assert read(HEADER, "Café;2026-03-31;10", encoding="cp1252").invoices[0].vendor == "Café"


@pytest.mark.parametrize(("symbol", "currency"), [("£", "GBP"), ("€", "EUR")])
def test_a_currency_symbol_may_be_the_only_sign_of_a_code_page(write, symbol, currency):
    ledger = read_ledger(write(HEADER, f"Ash;2026-03-31;{symbol}10", encoding="cp1252"))
    assert (ledger.total, ledger.currency) == (10, currency)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_be_at_the_end_of_a_long_file(write, encoding):
    rows = [f"Ash;2026-03-31;10;{'x' * 1000}"] * 300
    path = write(f"{HEADER};Description", *rows, "Müller GmbH;2026-03-31;10;", encoding=encoding)
    assert read_ledger(path).invoices[-1].vendor == "Müller GmbH"


def test_a_guess_is_named_where_it_may_be_why_a_file_is_unclear(write):
    with pytest.raises(InputError, match=r"is not an amount.*was read as .*`encoding`"):
        read_ledger(write(HEADER, "Ash;2026-03-31;5", "Birch;2026-03-31;€10", encoding="mac_roman"))


def test_a_guess_for_the_vendor_file_is_named(read, write):
    vendors = write("Vendor;Terms", "Société Générale;net 45", name="vendors.csv", encoding="cp1252")
    ledger = read(HEADER, "Société Générale;2026-03-31;10", vendor_terms=vendors)
    assert any("`vendor_terms`" in note and "was read as cp125" in note for note in ledger.notes)


def test_a_short_file_with_control_characters_is_read_as_utf_8_or_as_stated(write):
    lines = HEADER, "\x07Café\x07;2026-03-31;10"
    assert "Café" in read_ledger(write(*lines)).invoices[0].vendor

    legacy = write(*lines, encoding="cp1252")
    with pytest.raises(InputError, match=r"not utf-8 text.*`encoding`"):
        read_ledger(legacy)
    assert "Café" in read_ledger(legacy, encoding="cp1252").invoices[0].vendor


def test_a_profile_may_be_in_any_unicode_encoding_but_in_no_guessed_one(write):
    lines = "format = 1", "[ledger]", 'sheet = "Fällig"'
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"):
        assert Profile.load(write(*lines, encoding=encoding)).ledger == {"sheet": "Fällig"}
    with pytest.raises(InputError, match="Save it as UTF-8"):
        Profile.load(write(*lines, encoding="cp1252"))


def test_a_cell_of_two_lines_and_a_stray_quotation_mark_may_share_a_file(read):
    ledger = read(HEADER, '"Ash\nTimber";2026-03-31;10', '"Birch" Ltd;2026-03-31;10')
    assert [bill.vendor for bill in ledger.invoices] == ["Ash Timber", "Birch Ltd"]


def test_two_open_quotation_marks_do_not_close_each_other(read):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        read(HEADER, '"Ash;2026-03-31;10', '"Birch;2026-03-31;10')


def test_commas_in_a_title_and_in_amounts_are_not_taken_for_the_separator(read):
    assert read("Bills, by vendor", "As of March 16, 2026", "", HEADER, "Ash;2026-03-31;10,50").total == Decimal("10.5")


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_separators_and_newlines(read, separator, newline):
    text = newline.join(["Bills, by vendor", "", HEADER, '"Ash, Birch";2026-03-31;10', ""])
    assert [bill.vendor for bill in read(text.replace(";", separator)).invoices] == ["Ash, Birch"]


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-16", "2026/3/16", "20260316", "16/03/2026", "3/16/26", "16.03.2026", "16-Mar-26", "46097"),
        *("March 16th, 2026", "16. März 2026", "2026-03-16T09:30:00Z", "3/16/2026 9:30 AM", "2026年3月16日"),
    ],
)
def test_dates(read, text):
    assert read(HEADER, f"Ash;{text};10").invoices[0].due_date == date(2026, 3, 16)


@pytest.mark.parametrize(
    "text",
    ["1234.5", "1,234.50", "1.234,50", "1 234,50", "1'234.50", "$1,234.50", "1234,5 €", "USD 1234.50", "1.2345e3"],
)
def test_amounts(read, text):
    assert read(HEADER, f"Ash;2026-03-31;{text}").total == Decimal("1234.50")


@pytest.mark.parametrize("text", ["-30", "(30.00)", "30.00-", "−30", "30.00 CR", "-$30"])
def test_negative_amounts_are_credits(read, text):
    assert read(HEADER, "Ash;2026-03-31;100", f"Ash;2026-03-31;{text}").total == 70


@pytest.mark.parametrize(
    ("text", "due", "percent", "until"),
    [
        *((text, "05-10", 0, None) for text in ("Net 30", "NET30", "N30", "30 NET", "Net 10th prox")),
        ("Net due 120 days", "08-08", 0, None),
        *((text, "05-10", 2, "04-20") for text in ("2/10 Net 30", "2/10, n/30", "2%-10, Net 30")),
        ("1% 10 Net 30", "05-10", 1, "04-20"),
        ("1.5% 20/NET 30", "05-10", 1.5, "04-30"),
        ("3%/14 days, net 30", "05-10", 3, "04-24"),
        ("EOM", "04-30", 0, None),
        ("2/10, n/30 EOM", "05-30", 2, "05-10"),
        *((text, "04-10", 0, None) for text in ("Due on receipt", "Immediate", "COD")),
        ("14 Tage 2% Skonto, 30 Tage netto", "05-10", 2, "04-24"),
        ("2/10, 1/20, n/60", "06-09", 2, "04-20"),
        ("45 days EOM", "06-14", 0, None),
    ],
)
def test_terms_of_an_invoice_of_10_april(read, text, due, percent, until):
    (bill,) = read("Vendor;Date;Terms;Amount", f"Ash;2026-04-10;{text};10").invoices
    assert (str(bill.due_date), 100 * bill.discount) == (f"2026-{due}", percent)
    assert bill.discount_date == (until and date.fromisoformat(f"2026-{until}"))


@pytest.mark.parametrize(
    ("text", "remark"),
    [("2/10, 1/20, n/60", "first discount tier"), ("30/60/90", "instalments"), ("45 days EOM", "from the end of")],
)
def test_terms_that_are_simplified_say_so(read, text, remark):
    assert any(remark in note for note in read("Vendor;Date;Terms;Amount", f"Ash;2026-04-10;{text};10").notes)


@pytest.mark.parametrize("text", ["ZB01", "as agreed", "net 30 unless disputed"])
def test_terms_are_not_half_understood(text):
    assert parse_terms(text) is None


def test_rates_compound_between_units():
    assert parse_rate("18% a year", "month", "rate").over(365) == pytest.approx(0.18)
    assert parse_rate("1%/day", "month", "rate").over(7) == pytest.approx(1.01**7 - 1)


@pytest.mark.parametrize("text", ["-5", "lots", "nan", "inf", "1e30", "25.000", ""])
def test_bad_cash_names_its_option(text):
    with pytest.raises(InputError, match="--cash"):
        parse_money(text, "--cash")


def test_an_old_chardet_is_named_with_its_remedy(read, monkeypatch):
    monkeypatch.setattr("chardet.detect", lambda byte_str, should_rename_legacy=False: {"encoding": "ascii"})
    with pytest.raises(InputError, match="pip install --upgrade chardet"):
        read(HEADER, "Ash;2026-03-31;10")
