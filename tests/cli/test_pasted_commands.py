"""An offered command or flag reaches the program as it was meant, in every shell."""

import os
import shlex
import subprocess

import pytest

from sdfscp_gym.common.arguments import named_as_flags, option
from sdfscp_gym.common.shells import pasteable

AWKWARD = [*"&|<>^(),;@'$`%!\"\\*~#= ", "", "R&D", "$HOME", "$(id)", "`id`", "it's", 'a "b"', "a b\\", "{a,b}", "Größe"]


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr("sdfscp_gym.common.shells._ON_WINDOWS", True)


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_a_posix_shell_passes_every_word_on():
    command = pasteable(AWKWARD, program=r"printf '%s\n'")
    assert subprocess.check_output(["sh", "-c", command], text=True).splitlines() == AWKWARD


@pytest.mark.parametrize(
    "word", ["R&D", "a|b", "<a>", "a^b", "a,b;c", "@a", "it's", "Tax %", "Amount ($)", "-a.b", "~"]
)
def test_double_quotes_suit_both_shells_of_windows(on_windows, word):
    assert pasteable(["--sheet", word, "C:\\books\\"]) == f'--sheet "{word}" C:\\books\\'


@pytest.mark.parametrize(
    ("word", "in_cmd", "powershell", "in_powershell"),
    [
        ("$Paid", '^"$Paid^"', "PowerShell", "'$Paid'"),
        ("it's `a` & b", '^"it\'s `a` ^& b^"', "PowerShell", "'it''s `a` & b'"),
        ("“it’s”", '^"“it’s”^"', "PowerShell", "'“it’’s”'"),
        ("%PATH%", '^"%^PATH%^"', "PowerShell", "'%PATH%'"),
        ("Paid!", '^"Paid^!^"', "PowerShell", "'Paid!'"),
        ('5" & up', r'^"5\^" ^& up^"', "PowerShell 7.3 or later", "'5\" & up'"),
        ("my books\\", r'^"my books\\^"', "PowerShell 7.3 or later", "'my books\\'"),
        ("", '^"^"', "PowerShell 7.3 or later", "''"),
    ],
)
def test_where_the_shells_of_windows_differ_each_is_named(on_windows, word, in_cmd, powershell, in_powershell):
    assert pasteable([word]) == f"{in_cmd} (in cmd) or {in_powershell} (in {powershell})"
    lines = pasteable([word], program="sdfscp").splitlines()
    assert lines == ["In cmd:", f"sdfscp {in_cmd}", f"In {powershell}:", f"sdfscp {in_powershell}"]


def test_a_flag_in_a_message_is_quoted_too():
    with named_as_flags():
        assert shlex.split(option("sheet", "Open bills")) == ["--sheet", "Open bills"]
        assert option("terms", {'$5 "off"': "net 30"}) == "--terms '$5 \"off\"=net 30'"


def test_the_command_for_an_unclear_file_is_quoted_for_windows(sdfscp, tmp_path, on_windows):
    (tmp_path / "R&D.csv").write_text("Vendor,Amount,Due date\nAsh,5.00,01/02/2026\n")
    assert sdfscp("ledger", "R&D.csv")[1].splitlines()[-1] == 'sdfscp ledger "R&D.csv" --date-order ___'
