"""A file's questions, the command that answers them, and the profile that keeps the answers."""

import shlex
from itertools import pairwise
from pathlib import Path

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import Profile, UnclearFileError, read_ledger
from small_ledger import HEADER, lines

UNCLEAR = lines(
    """Vendor,Date,Terms,Owing 'us',Status,Zork,Currency
    | Ash,01/02/2026,Z=2,1.234,Parked,,EUR | Birch,03/02/2026,net 30,2.500,Open,04/02/2026,EUR
    | Cedar,04/02/2026,,7,Open,,EUR
    | Dune,04/02/2026,net 30,lots,Open,,EUR | Elm,04/02/2026,net 30,5,Open,,USD | Fir,05/02/2026,Z=2,9,Open,,EUR"""
)


def test_one_command_has_a_blank_for_every_question_and_a_profile_keeps_the_answers(sdfscp, write, tmp_path):
    rows = [line for line in UNCLEAR if "lots" not in line]
    path, receipts = write(*rows, name="my bills.csv"), write("Date,Amount", "01/04/2026,10", name="in.csv")
    plan = "plan", path, "--cash", 100, "--as-of", "2026-03-16", "--inflows", receipts, "--json"
    answers = {
        "--column": {"amount=___": "amount=Owing 'us'", "___=Zork": "paid_date=Zork"},
        "--date-order": {"___": "dmy"},
        "--inflows-date-order": {"___": "dmy"},
        "--decimal": {"___": "comma"},
        "--currency": {"___": "EUR"},
        "--status": {"Parked=___": "Parked=blocked"},
        "--terms": {"Z=2=___": "Z=2=net 30"},
    }
    command, rounds = plan, 0
    while (ran := sdfscp(*command, "--save-profile", "books.toml"))[0]:
        _, *offered = shlex.split(ran[1].splitlines()[-1])
        assert "still has a blank" in sdfscp(*offered)[1]
        filled = [answers.get(flag, {}).get(word, word) for flag, word in pairwise(["", *offered])]
        command, rounds = [word for word in filled if word not in ("--save-profile", "books.toml")], rounds + 1
        assert rounds <= 2
    assert sdfscp(*plan, "--profile", "books.toml") == ran
    assert read_ledger(path, **Profile.load(tmp_path / "books.toml").ledger).total == 2516


def test_one_cause_is_one_question_however_many_rows_it_touches(read):
    rows = [f"V{n},{n},2026-03-02,2026-04-01,{amount}" for n in range(9) for amount in (10, 10)]
    with pytest.raises(UnclearFileError) as asked:
        read(HEADER, *rows, *(f"W,{n},2026-03-02,soon {n},5" for n in range(4)))
    assert [(each.code, len(each.rows)) for each in asked.value.questions] == [("repeated", 9), ("unreadable", 4)]


def test_a_stored_profile_of_format_1_opens(write):
    profile = Profile.load(Path(__file__).parents[1] / "stored" / "profile-1.toml")
    assert read_ledger(write(*UNCLEAR), **profile.ledger).total == 2516
    assert profile.inflows == {"date_order": "dmy"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ledger]\ndate_oder = 'dmy'", "date_order"),
        ("[ledger]\ncolumns = 3", "table of texts"),
        ("format = 9", "Upgrade"),
        ("[", "TOML"),
    ],
)
def test_a_bad_profile_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        Profile.load(write(text, name="books.toml"))


def test_an_empty_profile_is_refused_because_its_defaults_would_be_lost(tmp_path):
    (tmp_path / "books.toml").touch()
    with pytest.raises(InputError, match="empty"):
        Profile.load(tmp_path / "books.toml")


def test_a_lone_date_is_not_offered_as_the_due_date(sdfscp, write):
    output = sdfscp("ledger", write("Vendor,Zork,Amount", "Ash,2026-03-14,10"))[1]
    assert shlex.split(output.splitlines()[-1])[-2:] == ["--column", "___=Zork"]


def test_each_sum_that_fails_gets_its_own_blank(sdfscp, write):
    path = write("Vendor,Due Date,Qty,Price,Line Amount,Total,Paid,Balance", "Ash,2026-04-01,2,7,10,10,3,5")
    assert sdfscp("ledger", path)[1].splitlines()[-1].count("--ignore-column ___") == 2
