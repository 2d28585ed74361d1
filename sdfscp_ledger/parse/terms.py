"""Payment terms as text, understood whole or not at all: `2/10 Net 30`, `30 jours fin de mois le 10`, `30/60/90`.

The language files turn words into symbols, `terms.lark` parses those, and `term_meanings.py` gives the meaning.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from importlib import resources
from itertools import product
from typing import Any

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedInput
from lark.lexer import Lexer

from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import entries, ranked
from sdfscp_ledger.parse.currencies import is_currency
from sdfscp_ledger.parse.schedules import Terms
from sdfscp_ledger.parse.statuses import is_direct_debit, read_flag
from sdfscp_ledger.parse.term_meanings import Meanings, NonsenseError
from sdfscp_ledger.text import fold, quote, words_of

_MOST_CHARACTERS = 400
_MOST_SYMBOLS = 40
_PIECES = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+|[^\s,;:.()_#'’\-–]")
# A system's code such as -2, or a date such as "due 5/15".
_NO_TERMS = re.compile(r"-\d+|[^\W\d]\D*\b0?\d/\d\d?")
_SIGNS = {"%": "_PERCENT", "/": "_SLASH", "+": "_PLUS"}
# The symbols whose tokens the meanings need. Lark drops the others, whose names start with an underscore.
_KEPT = ("month_end", "to_month_end", "next_month_end")
# The words on how the money moves may stand anywhere, so they are taken out before the rest is parsed.
_OF_METHODS = {"beside_a_method": "BESIDE_A_METHOD", "direct_debit": "DIRECT_DEBIT"}
_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        # A comma is a decimal mark in 2,5% and in 1,5/10, but not in 2/10,1/20.
        (r"(?<=\d),(?=\d{1,3} ?%)(?<!/\d,)(?<!/\d\d,)|(?<=^\d),(?=\d{1,2}/)", "."),
        (r"(?<![\w.])\.(?=\d+ ?[%/])", "0."),
        (r"(?<![\d,.])(\d{1,3}),(\d{3})(?=\.\d\d\b|(?!,?\d))", r"\1\2"),
        (r"(?<![\d,.])(\d{1,3})\.(\d{3}),(\d\d)\b", r"\1\2.\3"),
        (r"^cash$", "now"),
    )
]


@cache
def _vocabulary() -> dict[tuple[str, ...], str]:
    """The symbol of each phrase. A filler's is empty."""
    names = {tuple(_PIECES.findall(fold(phrase))): name for phrase, name in reversed(list(entries("terms")))}
    methods = {
        tuple(_PIECES.findall(fold(spelling))): symbol
        for name, symbol in _OF_METHODS.items()
        for _, phrase in ranked("words", name)
        for spelling in (phrase, phrase.replace(" ", ""))
    }
    return (
        methods
        | {
            phrase: "" if name == "filler" else name.upper() if name in _KEPT else f"_{name.upper()}"
            for phrase, name in names.items()
        }
        | {(sign,): symbol for sign, symbol in _SIGNS.items()}
    )


def _tokens(text: str) -> list[Token] | None:
    """The text's symbols, taking the longest phrase each time, or None if a word is unknown."""
    folded = fold(text).strip()
    for pattern, replacement in _SPELLINGS:
        folded = pattern.sub(replacement, folded)
    pieces = _PIECES.findall(folded)
    vocabulary = _vocabulary()
    tokens: list[Token] = []
    while pieces:
        length = next((size for size in range(min(len(pieces), 6), 0, -1) if tuple(pieces[:size]) in vocabulary), 0)
        if length:
            symbol = vocabulary[tuple(pieces[:length])]
        elif pieces[0].isascii() and pieces[0][0].isdecimal():
            symbol = "NUMBER"
        elif is_currency(pieces[0]):
            symbol = "_CURRENCY"
        else:
            return None
        # In Portuguese "dd" is days, but only after a number.
        if symbol == "_DAYS" and is_direct_debit(pieces[0]) and not (tokens and tokens[-1].type == "NUMBER"):
            symbol = "DIRECT_DEBIT"
        tokens += [Token(symbol, pieces[0])] if symbol else []
        del pieces[: length or 1]
    return tokens


class _Ready(Lexer):
    """Hands Lark the tokens that it is given."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("terms.lark").read_text("utf-8")
    return Lark(grammar, parser="earley", lexer=_Ready, ambiguity="explicit", maybe_placeholders=False)


def _senses(node: Tree[Token] | Token, meanings: Meanings) -> list[Any]:
    """Every different meaning of a parse, which may hold alternatives."""
    if isinstance(node, Token):
        return [node]
    children = [_senses(child, meanings) for child in node.children]
    if node.data == "_ambig":
        found = [sense for senses in children for sense in senses]
    else:
        found = []
        for arguments in product(*children):
            with suppress(NonsenseError):
                found.append(getattr(meanings, node.data)(*arguments))
    return list({(type(sense), sense): sense for sense in found}.values())


def _parsed(tokens: list[Token]) -> Terms | None:
    try:
        senses = _senses(_parser().parse(tokens), Meanings())
    except UnexpectedInput:
        return None
    return senses[0] if len(senses) == 1 else None


def _only_sense(text: str) -> Terms | None:
    """As `parse_terms`, but a rate or an amount over its limit raises `InputError`."""
    tokens = _tokens(text) if len(text) <= _MOST_CHARACTERS and not _NO_TERMS.fullmatch(text) else None
    if not tokens or len(tokens) > _MOST_SYMBOLS:
        return None
    rest = [token for token in tokens if token.type not in _OF_METHODS.values()]
    if any(token.type == "DIRECT_DEBIT" for token in tokens):
        # "No" is a filler in Portuguese, but here it would turn the meaning round.
        if any(len(word) > 1 and word.isalpha() and read_flag(word) is False for word in words_of(text)):
            return None
        terms = _parsed(rest) if rest else Terms()
        return terms and replace(terms, direct_debit=True)
    return _parsed(tokens) if len(rest) == len(tokens) else None


@lru_cache(maxsize=4096)
def parse_terms(text: str) -> Terms | None:
    """The terms that the text states, or None if any part of it is not understood, or it could mean two things."""
    try:
        return _only_sense(text)
    except InputError:
        return None


@lru_cache(maxsize=4096)
def why_no_terms(text: str, fault: str = "are unknown") -> str:
    """The cause and the remedy for a text that `parse_terms` refuses. `fault` is the cause if no limit is."""
    try:
        _only_sense(text)
    except InputError as error:
        return f"the terms {quote(text)} cannot be used: {error}"
    return f'the terms {quote(text)} {fault}. Write them like "2/10 net 30".'


def require_terms(text: str, name: str) -> Terms:
    """`parse_terms` for what a caller gave. `name` is what to call it in an error."""
    terms = parse_terms(str(text))
    if terms is None:
        raise InputError(f"{name}: {why_no_terms(str(text))}")
    return terms
