"""Payment terms as text: `2/10 Net 30`, `Net 10th prox`, `14 Tage 2% Skonto, 30 Tage netto`."""

import calendar
import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.rates import Rate, parse_rate
from sdfscp_ledger.text import fold, quote


def _month_end(day: date, months_later: int) -> date:
    year, month = divmod(12 * day.year + day.month - 1 + months_later, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


@dataclass(frozen=True, slots=True)
class Deadline:
    """`days` after the invoice date, after the end of this or next month, or that day of next month."""

    days: int
    anchor: str = "invoice"

    def after(self, start: date) -> date:
        if self.anchor == "invoice":
            return start + timedelta(self.days)
        day = _month_end(start, self.anchor == "eonm") + timedelta(self.days)
        return min(day, _month_end(start, 1)) if self.anchor == "prox" else day


@dataclass(frozen=True, slots=True)
class Terms:
    due: Deadline | None = None
    discount: Decimal = Decimal(0)
    discount_until: Deadline | None = None
    late_penalty: Rate | None = None
    caveats: tuple[str, ...] = ()
    """Where the reading simplifies the text, or picks one of two conventions."""


_MAX_TEXT = 200
# A larger share of the invoice is an instalment, not a discount for early payment.
_MAX_DISCOUNT_PERCENT = 15
_LATE_WORDS = r"(?:late|fees?|charges?|interest|finance|penalty|overdue|past due|thereafter|payment|on|of|[ :])*"
_PER_PERIOD = r"(?:(?:/|per |a )(?:month|mo|week|year|annum)|monthly)\b"
_PENALTY = re.compile(rf"\b{_LATE_WORDS}(\d+(?:\.\d+)? ?% ?{_PER_PERIOD}){_LATE_WORDS}")
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=\d),(?=\d{1,3} ?%)(?<!/\d,)(?<!/\d\d,)|(?<=^\d),(?=\d{1,2}/)", "."),
        (r"(?<!\d)\.(?=\d+ ?[%/])", "0."),
        (r"(?<!\d)\.|\.(?!\d)", ""),
        (r"(?<=\d)(?:st|nd|rd|th)\b", " th"),
        (r"(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)|[-,;:()+_]", " "),
        (r" ?(?:%|\bpercent\b|\bpct\b)", "% "),
        (r"\s+", " "),
        (r"\b(?:end of (?:the )?(?:next|following) month|eonm|eofm)\b", "eonm"),
        (
            r"\b(?:end of (?:the )?(?:current |this |invoice )?month|month end|fin de (?:mois|mes)|cm)\b",
            "eom",
        ),
        (r"\b(?:monatsende|fdm)\b", "eom"),
        (r"\b(?:proximo|mfi|(?:next|following) month|month following|folgemonats?)\b", "prox"),
        (r"\b(?:netto|nett|neto|nt|n|ohne abzug|without deduction|no discount)\b ?/?", " net "),
        (r"\b(?:days?|d|tagen?|jours?|j|dias?|dagen|giorni|gg)\b", "days"),
        (r"\b(?:cash|payment|pay) (?:on|upon|before|in|with) (?:delivery|advance|order)\b", "now"),
        (r"\b(?:receipt|immediate(?:ly)?|cod|cia|cwo|pia|dor|prepaid|prepayment|sofort|vorkasse)\b", "now"),
        (r"\b(?:comptant|contado|reception|demand|presentation|^cash$)\b", "now"),
        (
            r"\b(?:due|payable|payments?|pay|paid|if|within|in|on|upon|up|to|by|at|of|the|a|after|from|invoice"
            r"|date|bill|terms|cash|discount|disc|off|early|or|and|otherwise|else|then|calendar|strictly|skonto"
            r"|zahlbar|zahlung|innerhalb|binnen|von|bei|bis|mit|rein|fallig|escompte|sous)\b",
            " ",
        ),
        (r"\s+", " "),
    )
]
_PERCENT = r"(?P<percent>\d{1,2}(?:\.\d{1,3})?)"
_WHEN = r"(?P<days>\d{1,3})(?: days)?(?P<ordinal> th)?(?: days)?(?: (?P<anchor>eom|eonm|prox))?"
_RATE_FIRST = re.compile(rf"(?<![\d.]){_PERCENT}(?:% ?/?| ?/| (?=\d+ net)) ?{_WHEN}(?![\d.%])")
_DAYS_FIRST = re.compile(rf"(?<![\d.]){_WHEN} ?/? ?{_PERCENT}%")
_NET = re.compile(rf"(?:(?P<leading>eom|eonm|prox) )?{_WHEN}")
_INSTALMENTS = re.compile(r"instal|\bbalance\b|\bdeposit\b|\d+/\d+/\d+")
_TIERS = "the first discount tier is used"
_ONE_PAYMENT = "instalments are read as one payment on the due date"
_EOM = "the days count from the end of the invoice's month"


def _deadline(match: re.Match[str], anchor: str | None = None) -> Deadline:
    stated = match["anchor"] or anchor or ("prox" if match["ordinal"] else "invoice")
    return Deadline(int(match["days"]), stated)


def _net_deadline(text: str) -> Deadline | None:
    if text == "now":
        return Deadline(0)
    if text in ("eom", "eonm"):
        return Deadline(0, text)
    if weeks := re.fullmatch(r"(\d{1,2}) weeks?", text):
        return Deadline(7 * int(weeks[1]))
    match = _NET.fullmatch(text.removesuffix(" now"))
    return _deadline(match, match["leading"]) if match else None


def _instalments(text: str) -> Terms:
    days = [int(number) for number in re.findall(r"(?<![\d.])\d{1,3}(?![\d.%]| instal| x)", text)]
    return Terms(Deadline(max(days)) if days else None, caveats=(_ONE_PAYMENT,))


def _parse_schedule(text: str) -> Terms | None:
    # "2/10/30" is a discount and a net period; "30/60/90" is three instalments.
    text = re.sub(r"^([1-5])/(\d+)/(\d+)$", r"\1/\2 net \3", text)
    percents = [float(percent) for percent in re.findall(r"(\d+(?:\.\d+)?)%", text)]
    if _INSTALMENTS.search(text) or max(percents, default=0) > _MAX_DISCOUNT_PERCENT:
        return _instalments(text)
    days_lead = re.match(r"\d+ (?:days|th) ?/? ?[\d.]+%", text)
    for pattern in (_DAYS_FIRST,) if days_lead else (_RATE_FIRST, _DAYS_FIRST):
        tiers = list(pattern.finditer(text))
        rest = " ".join(re.sub(r"\bnet\b|/", " ", pattern.sub(" ", text)).split())
        due = _net_deadline(rest)
        if due or (tiers and not rest):
            break
    else:
        return Terms(Deadline(0)) if text == "net" else None
    caveats = (_EOM,) if due and due.days and due.anchor == "eom" else ()
    if not tiers:
        return Terms(due, caveats=caveats)
    percent = Decimal(tiers[0]["percent"])
    if percent > _MAX_DISCOUNT_PERCENT:
        return _instalments(text)
    # In "2/10, n/30 EOM" the last word governs both deadlines; in "2/10 net EOM" it is the due date.
    until = _deadline(tiers[0], due.anchor if due and due.days else None)
    return Terms(due, percent / 100, until, caveats=caveats + (_TIERS,) * (len(tiers) > 1))


def parse_terms(text: str) -> Terms | None:
    """The terms that the text states, or None if any part of it is not understood."""
    if len(text) > _MAX_TEXT:
        return None
    folded = fold(text)
    late = _PENALTY.search(folded)
    folded = _PENALTY.sub(" ", folded)
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded).strip()
    terms = _parse_schedule(folded)
    if terms and late:
        return replace(terms, late_penalty=parse_rate(late[1], "month", "the late fee"))
    return terms


def require_terms(text: str, name: str) -> Terms:
    terms = parse_terms(text)
    if terms is None:
        raise InputError(f'{name}: the terms {quote(text)} are unknown. Write them like "2/10 net 30".')
    return terms
