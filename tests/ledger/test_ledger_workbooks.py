"""XLSX, XLS and ODS, and the limits of size."""

import zipfile
from contextlib import nullcontext
from datetime import date, datetime
from pathlib import Path

import pytest
from openpyxl import Workbook

from sdfscp_gym import InputError
from sdfscp_ledger import UnclearFileError, read_ledger
from sdfscp_ledger.tables import limits, workbook_size

FILES = Path(__file__).with_name("files")
HEADER = ["Vendor", "Due Date", "Amount"]
# bills.xls and bills.ods hold the same two sheets.
SHEETS = {
    "Read me": [["Invented bills"]],
    "Bills": [
        ["Open bills"],
        [],
        ["Vendor", "Invoice No", "Invoice Date", "Terms", "Amount", "Paid"],
        ["Müller Stahl", "0041", date(2026, 3, 2), "2/10 Net 30", 1234.567, False],
        ["東京紙業", 1002, datetime(2026, 3, 4, 9, 30), "Net 15", 100.25, False],
        ["Dune Power", "D-7", date(2026, 2, 3), "Net 30", 80, True],
        ["Total", None, None, None, 1414.82],
    ],
}


def book_of(sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def saved(tmp_path):
    def save(book):
        book.save(tmp_path / "bills.xlsx")
        return tmp_path / "bills.xlsx"

    return save


@pytest.fixture(params=["xlsx", "xls", "ods"])
def bills(request, saved):
    return saved(book_of(SHEETS)) if request.param == "xlsx" else FILES / f"bills.{request.param}"


def test_every_format_reads_alike(bills):
    ledger = read_ledger(bills)
    assert [tuple(bill.to_dict().values()) for bill in ledger.invoices] == [
        ("0041", "Müller Stahl", 1234.57, "2026-03-02", "2026-04-01", 0.02, "2026-03-12"),
        ("1002", "東京紙業", 100.25, "2026-03-04", "2026-03-19", 0.0, None),
    ]
    assert [row for row, _ in ledger.skipped] == [1, 2, 6, 7]
    assert 'Only the sheet "Bills" was read, not "Read me".' in ledger.notes


def test_content_outranks_the_extension(bills, tmp_path):
    renamed = tmp_path / "bills.csv"
    renamed.write_bytes(bills.read_bytes())
    assert len(read_ledger(renamed).invoices) == 2


def test_a_truncated_workbook_is_refused(bills, tmp_path):
    cut = tmp_path / "cut"
    cut.write_bytes(bills.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        read_ledger(cut)


def test_two_ledgers_in_one_workbook_need_a_choice(saved):
    path = saved(book_of({name: [HEADER, [name, date(2026, 3, 31), 10]] for name in ("March", "April")}))
    with pytest.raises(InputError, match=r'"March", "April".*`sheet`'):
        read_ledger(path)
    assert read_ledger(path, sheet="april").invoices[0].vendor == "April"


def test_a_merged_vendor_cell_covers_its_rows(saved):
    book = book_of({"Bills": [HEADER, ["Ash", date(2026, 3, 31), 10], [None, date(2026, 4, 30), 20]]})
    book["Bills"].merge_cells("A2:A3")
    assert [bill.vendor for bill in read_ledger(saved(book)).invoices] == ["Ash", "Ash"]


@pytest.mark.parametrize(("cell", "limit"), [("A900000", "250,000 rows"), ("XFD9000", "10,000,000 cells")])
def test_a_stray_far_cell_is_refused_before_the_sheet_is_filled(saved, cell, limit):
    book = book_of(SHEETS)
    book["Bills"][cell] = "x"
    with pytest.raises(InputError, match=limit):
        read_ledger(saved(book))


def test_repeated_ods_rows_count_towards_the_limit(tmp_path):
    with zipfile.ZipFile(FILES / "bills.ods") as source, zipfile.ZipFile(tmp_path / "big.ods", "w") as target:
        for name in source.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="900000">'
            target.writestr(name, source.read(name).replace(b"<table:table-row>", repeated, 1))
    with pytest.raises(InputError, match="250,000 rows"):
        read_ledger(tmp_path / "big.ods")


def test_the_unpacked_size_is_limited(saved, monkeypatch):
    path = saved(book_of(SHEETS))
    monkeypatch.setattr(workbook_size, "MAX_UNPACKED_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="when unpacked"):
        read_ledger(path)


def test_too_many_rows_of_text_are_refused(read):
    with pytest.raises(InputError, match="250,000 rows"):
        read(",".join(HEADER), *["A,2026-03-31,1"] * limits.MAX_ROWS)


def test_too_many_bytes_are_refused(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="100 MB"):
        read_ledger(tmp_path / "big.csv")


@pytest.mark.parametrize(
    ("text", "message"), [("", "is empty"), ("%PDF-1.7", "not a table"), ("<html><table>", "holds HTML")]
)
def test_other_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_shared_string_counts_for_every_cell_that_repeats_it(saved, monkeypatch, tmp_path):
    inline, path = (
        saved(book_of({"Bills": [[*HEADER, "Memo"], *[["Ash", "2026-03-31", 10, 777]] * 100]})),
        tmp_path / "shared.xlsx",
    )
    with zipfile.ZipFile(inline) as source, zipfile.ZipFile(path, "w") as target:
        strings = source.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in source.namelist() else b"<sst></sst>"
        shared = b't="s"><v>%d<' % strings.count(b"<si>")
        for name in set(source.namelist()) - {"xl/sharedStrings.xml"}:
            target.writestr(name, source.read(name).replace(b't="n"><v>777<', shared))
        target.writestr(
            "xl/sharedStrings.xml", strings.replace(b"</sst>", b"<si><t>%s</t></si></sst>" % (b"x" * 30_000))
        )
    assert path.stat().st_size < 2**17 and len(read_ledger(path).invoices) == 100
    monkeypatch.setattr(workbook_size, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="when unpacked"):
        read_ledger(path)


@pytest.mark.parametrize(("limit", "is_refused"), [(100, True), (10_000, False)])
def test_the_text_of_an_xls_file_is_measured_too(monkeypatch, limit, is_refused):
    monkeypatch.setattr(workbook_size, "MAX_UNPACKED_BYTES", limit)
    with pytest.raises(InputError, match="when unpacked") if is_refused else nullcontext():
        assert len(read_ledger(FILES / "bills.xls").invoices) == 2


@pytest.mark.parametrize(
    ("first", "party", "second", "amount", "offered"),
    [
        ("Sales", "Name", "Purchases", "Amount", {"sheet": "Purchases"}),
        ("March", "Name", "Bills of April", "Amount", {}),
        ("Ventas", "Name", "Compras", "Zork", {}),
        ("Sheet1", "Customer", "Sheet2", "Zork", {}),
    ],
)
def test_another_sheet_may_hold_the_purchases(saved, first, party, second, amount, offered):
    row = ["Ash", date(2026, 3, 31), 10]
    book = book_of({first: [[party, "Date", "Amount"], row], second: [["Name", "Date", amount], row]})
    with pytest.raises(UnclearFileError, match=f'"{first}", "{second}"') as asked:
        read_ledger(saved(book))
    assert asked.value.guesses == offered


@pytest.mark.parametrize(("name", "party"), [("Sales", "Name"), ("Sales 2026", "Vendor"), ("Ventas", "Name")])
def test_a_lone_sheet_of_sales_is_asked_about(saved, name, party):
    path = saved(book_of({name: [[party, "Due Date", "Amount"], ["Ash", date(2026, 3, 31), 10]]}))
    with pytest.raises(UnclearFileError, match="owed to you") as asked:
        read_ledger(path)
    assert asked.value.guesses == {}
    assert read_ledger(path, **asked.value.questions[0].choices[0].answer).total == 10


@pytest.mark.parametrize("name", ["To be paid", "Sales office bills"])
def test_a_lone_sheet_of_bills_asks_nothing(saved, name):
    assert read_ledger(saved(book_of({name: [HEADER, ["Ash", date(2026, 3, 31), 10]]}))).total == 10


def test_a_doubt_in_a_workbook_names_its_sheet(saved):
    sheets = {"Notes": [["Invented"]], "Bills": [[*HEADER, "Status"], ["Ash", date(2026, 3, 31), 10, "Parked"]]}
    with pytest.raises(InputError, match='sheet "Bills", row 2: "Parked"'):
        read_ledger(saved(book_of(sheets)))


@pytest.mark.parametrize("header", ["Amount Paid", "Open Balance"])
@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=C2-10", "NOT CALCULATED")])
def test_an_error_or_a_formula_with_no_result_is_not_an_empty_cell(tmp_path, header, cell, shown):
    rows = [[*HEADER, header], ["Ash", date(2026, 4, 1), 100, cell], ["Birch", date(2026, 4, 1), 50, 20]]
    book_of({"Read me": [["Invented"]], "Bills": rows}).save(path := tmp_path / "bills.xlsx")
    with pytest.raises(InputError, match=f"row 2: .*{shown}"):
        read_ledger(path)


def test_a_total_with_no_saved_result_is_still_a_total(tmp_path):
    rows = [HEADER, ["Ash", date(2026, 4, 1), 100], ["Total", None, "=SUM(C2:C2)"]]
    book_of({"Bills": rows}).save(path := tmp_path / "bills.xlsx")
    ledger = read_ledger(path)
    assert ledger.total == 100 and "no saved result" in "".join(ledger.notes)
