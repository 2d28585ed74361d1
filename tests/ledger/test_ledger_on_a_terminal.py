"""Questions are asked one at a time on a real pseudo-terminal, and never anywhere else."""

import os
import select
import subprocess
import sys
from contextlib import contextmanager

import pytest

from sdfscp_ledger import Profile
from small_ledger import with_column

pty = pytest.importorskip("pty")
UNCLEAR = with_column("Status,Zork", "Z\x1b[2J,0;Open,40.00;Open,0")
COMMAND = [sys.executable, "-m", "sdfscp_cli"]
PATIENCE = 120


class Terminal:
    def __init__(self, screen, process):
        self.screen, self.process = screen, process

    def until(self, text):
        """What is shown up to this text."""
        shown = b""
        while text.encode() not in shown:
            assert select.select([self.screen], [], [], PATIENCE)[0], shown
            shown += os.read(self.screen, 1)
        return " ".join(shown.decode().split())

    def type(self, line):
        os.write(self.screen, f"{line}\n".encode())


@contextmanager
def terminal(folder, *arguments):
    screen, line = pty.openpty()
    process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdin=line, stdout=line, stderr=line, cwd=folder)
    try:
        yield Terminal(screen, process)
    finally:
        process.kill()
        process.wait()
        os.close(screen)
        os.close(line)


def test_each_question_shows_values_and_totals_and_the_answers_can_be_saved(write, tmp_path):
    with terminal(tmp_path, "ledger", write(*UNCLEAR)) as user:
        first = user.until("q to stop:")
        assert 'Values: "Z [2J", "Open"' in first
        assert '=open" → 835.00 open' in first and '=paid" → 335.00 open' in first
        assert "Zork" not in first
        for wrong in ("", "9", "paid?"):
            user.type(wrong)
            assert "none of the choices" in user.until("q to stop:")
        user.type(3)
        assert '--column "paid_amount=Zork" → 295.00 open' in user.until("q to stop:")
        user.type(1)
        assert "2 open invoices, 295.00" in user.until("or n:")
        user.type(write("# mine", name="taken.toml").name)
        assert "exists" in user.until("or n:")
        user.type("y")
        user.until("--profile ledger.toml")
        assert user.process.wait(PATIENCE) == 0
    saved = Profile.load(tmp_path / "ledger.toml").ledger
    assert saved == {"statuses": {"Z\x1b[2J": "paid"}, "columns": {"paid_amount": "Zork"}}


def test_a_plan_asks_about_every_file_and_terms_can_be_typed(write, tmp_path):
    path = write("Vendor,Date,Terms,Amount", "Ash,2026-03-10,Z2,100")
    receipts = write("Date,Amount", "01/04/2026,10", name="in.csv")
    with terminal(tmp_path, "plan", path, "--cash", 500, "--as-of", "2026-03-16", "--inflows", receipts) as user:
        user.until("q to stop:")
        user.type("2/10 net 30")
        assert "--inflows-date-order dmy" in user.until("q to stop:")
        user.type(1)
        user.until("or n:")
        user.type("n")
        user.until("Send 98.00")
        assert user.process.wait(PATIENCE) == 0
    assert not list(tmp_path.glob("*.toml"))


def test_stopping_keeps_the_answers_so_far(write, tmp_path):
    with terminal(tmp_path, "ledger", write(*UNCLEAR)) as user:
        user.until("q to stop:")
        user.type(3)
        user.until("q to stop:")
        os.write(user.screen, b"\x04")
        assert "=paid' --column ___=Zork" in user.until("___=Zork")
        assert user.process.wait(PATIENCE) == 2


def test_nothing_waits_without_a_terminal_or_with_no_input(write, tmp_path):
    with terminal(tmp_path, "ledger", write(*UNCLEAR), "--no-input") as user:
        assert user.process.wait(PATIENCE) == 2
    with subprocess.Popen([*COMMAND, "ledger", write(*UNCLEAR)], stdin=subprocess.PIPE) as process:
        assert process.wait(PATIENCE) == 2


def test_a_guessed_code_page_is_shown_with_its_remedy(write, tmp_path):
    path = write("Vendor,Due Date,Amount", "شركة النور,2026-04-01,10", encoding="cp1256")
    with terminal(tmp_path, "ledger", path) as user:
        shown = user.until("--encoding")
        assert "شركة النور" in shown and "read as cp1256" in shown
