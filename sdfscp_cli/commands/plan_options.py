"""The options that `plan` and `backtest` share."""

from typing import Annotated

import typer

from sdfscp_cli.commands.ledger_options import described

#: The options that go to `plan_payments` and `backtest` unchanged.
SETTINGS = (
    *("new_bills", "floor", "must_pay", "risk", "runs", "payments", "interest", "credit_limit", "credit_rate"),
    *("late_interest", "day_count", "late_fee", "pay_late_charges", "country", "max_days_late"),
)

History = Annotated[str | None, described("FILE", "Past receipts, or a bank statement. Only the money in counts.")]
Risk = Annotated[
    str | None, described("SHARE", "The chance of failing an obligation that a run may add.  [default: 2%]")
]
Outflows = Annotated[str | None, described("AMOUNT|FILE", "Payroll, rent, tax: an amount a run, or a dated file.")]
NewBills = Annotated[
    str | None, described("AMOUNT", "New bills before each later run.  [default: with --history, the ledger's pace]")
]
Floor = Annotated[str | None, described("AMOUNT", "Cash that is never spent.")]
MustPay = Annotated[list[str] | None, described("VENDOR", "A vendor to pay on time. Repeatable.")]
MaxDaysLate = Annotated[int | None, described("DAYS", "Pay first any bill that would be more days overdue than this.")]
Payments = Annotated[str | None, described("whole|partial", "Allow part payments or not.  [default: whole]")]
CreditLimit = Annotated[str | None, described("AMOUNT", "The most that may be borrowed.")]
CreditRate = Annotated[str | None, described("RATE", "What borrowing costs, such as 9%/year.")]
LateInterest = Annotated[str | None, described("simple|compound", "How a late penalty grows.  [default: simple]")]
DayCount = Annotated[int | None, described("365|360", "The days in its year.  [default: 365]")]
LateFee = Annotated[str | None, described("AMOUNT", "A fixed fee on each late bill.")]
PayLateCharges = Annotated[bool, typer.Option("--pay-late-charges", help="Send late charges with the payments.")]
Country = Annotated[str | None, described("CODE", "Whose bank holidays the runs avoid, such as US or DE-BY.")]
Report = Annotated[str | None, described("FILE.html", "Write a self-contained page.")]

OutflowsColumn = Annotated[list[str] | None, described("FIELD=HEADER", "Name a column of the outflows file.")]
OutflowsSheet = Annotated[str | None, described("NAME", "The outflows file's sheet.")]
OutflowsDateOrder = Annotated[str | None, described("dmy|mdy|ymd", "The outflows file's date order.")]
HistoryColumn = Annotated[list[str] | None, described("FIELD=HEADER", "Name a column of the history file.")]
HistoryExclude = Annotated[
    list[str] | None, described("TEXT", "Leave out the history's rows that contain this text. Repeatable.")
]
HistorySheet = Annotated[str | None, described("NAME", "The history file's sheet.")]
HistoryDateOrder = Annotated[str | None, described("dmy|mdy|ymd", "The history file's date order.")]
