"""Parsing payment terms, such as `2/10 Net 30`, `30 jours fin de mois le 10` or `30/60/90`.

If any part of a text cannot be parsed, none of it is used. The language files turn words into symbols, `terms.lark`
parses those, and `term_meanings.py` gives the meaning.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from importlib import resources
from itertools import chain, product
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
_LONGEST_PHRASE = 6
# A piece is a number, a word, or a sign other than punctuation.
_PIECES = re.compile(r"\d+(?:\.\d+)?|[^\W\d_]+|[^\s,;:.()_#'’\-–]")
# A system's code such as -2, or a date such as "due 5/15".
_NO_TERMS = re.compile(r"-\d+|[^\W\d]\D*\b0?\d/\d\d?")
_SIGNS = {"%": "_PERCENT", "/": "_SLASH", "+": "_PLUS"}
# The symbols whose tokens the meanings need. Lark drops the others, whose names start with an underscore.
_NAMED_TOKENS = ("month_end", "to_month_end", "next_month_end")
# Words about the payment method may stand anywhere, so they are taken out before the rest is parsed.
_METHOD_SYMBOLS = {"beside_a_method": "BESIDE_A_METHOD", "direct_debit": "DIRECT_DEBIT"}
# These rewrite numbers with a decimal point and no grouping, before the text is cut into pieces.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        # A comma is a decimal mark in 2,5% and in 1,5/10, but not in 2/10,1/20.
        (r"(?<=\d),(?=\d{1,3} ?%)(?<!/\d,)(?<!/\d\d,)|(?<=^\d),(?=\d{1,2}/)", "."),
        # .5% becomes 0.5%.
        (r"(?<![\w.])\.(?=\d+ ?[%/])", "0."),
        # 1,200.00 and 1.200,00 become 1200.00.
        (r"(?<![\d,.])(\d{1,3}),(\d{3})(?=\.\d\d\b|(?!,?\d))", r"\1\2"),
        (r"(?<![\d,.])(\d{1,3})\.(\d{3}),(\d\d)\b", r"\1\2.\3"),
        # "Cash" alone means payment at once.
        (r"^cash$", "now"),
    )
]


def _pieces_of(phrase: str) -> tuple[str, ...]:
    return tuple(_PIECES.findall(fold(phrase)))


def _symbol_for(name: str) -> str:
    """The grammar's symbol for a list in the language files. Fillers carry no meaning, so theirs is empty."""
    if name == "filler":
        return ""
    return name.upper() if name in _NAMED_TOKENS else f"_{name.upper()}"


@cache
def _vocabulary() -> dict[tuple[str, ...], str]:
    """The symbol of each phrase. Later assignments win, so a word of terms overrides a word for a method."""
    vocabulary = {}
    for name, symbol in _METHOD_SYMBOLS.items():
        for _, phrase in ranked("words", name):
            vocabulary[_pieces_of(phrase)] = symbol
            vocabulary[_pieces_of(phrase.replace(" ", ""))] = symbol
    # These go from last to first, so that English wins where two languages share a word.
    for phrase, name in reversed(list(entries("terms"))):
        vocabulary[_pieces_of(phrase)] = _symbol_for(name)
    for sign, symbol in _SIGNS.items():
        vocabulary[(sign,)] = symbol
    return vocabulary


def _first_symbol(pieces: list[str]) -> tuple[str, int] | None:
    """The symbol of the longest phrase at the start, and how many pieces it takes, or None if the word is unknown."""
    vocabulary = _vocabulary()
    for length in range(min(len(pieces), _LONGEST_PHRASE), 0, -1):
        phrase = tuple(pieces[:length])
        if phrase in vocabulary:
            return vocabulary[phrase], length

    first = pieces[0]
    if first.isascii() and first[0].isdecimal():
        return "NUMBER", 1
    if is_currency(first):
        return "_CURRENCY", 1
    return None


def _tokens(text: str) -> list[Token] | None:
    """The text's symbols, or None if a word is unknown."""
    folded = fold(text).strip()
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded)

    pieces = _PIECES.findall(folded)
    tokens: list[Token] = []
    while pieces:
        match = _first_symbol(pieces)
        if match is None:
            return None
        symbol, length = match

        # In Portuguese "dd" is days, but only after a number.
        follows_a_number = bool(tokens) and tokens[-1].type == "NUMBER"
        if symbol == "_DAYS" and is_direct_debit(pieces[0]) and not follows_a_number:
            symbol = "DIRECT_DEBIT"
        if symbol:
            tokens.append(Token(symbol, pieces[0]))
        del pieces[:length]
    return tokens


class _PassThroughLexer(Lexer):
    """Hands Lark the tokens that it is given."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: Any) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("terms.lark").read_text("utf-8")
    return Lark(grammar, parser="earley", lexer=_PassThroughLexer, ambiguity="explicit", maybe_placeholders=False)


def _interpretations(node: Tree[Token] | Token, meanings: Meanings) -> list[Any]:
    """Every different meaning of a parse tree, in which Lark puts alternative parses under an `_ambig` node."""
    if isinstance(node, Token):
        return [node]

    by_child = [_interpretations(child, meanings) for child in node.children]
    if node.data == "_ambig":
        values = list(chain.from_iterable(by_child))
    else:
        values = []
        rule = getattr(meanings, node.data)
        for arguments in product(*by_child):
            with suppress(NonsenseError):
                values.append(rule(*arguments))

    # Named tuples of different classes may be equal, so the type is part of what makes a value distinct.
    distinct = {(type(value), value): value for value in values}
    return list(distinct.values())


def _parse_tokens(tokens: list[Token]) -> Terms | None:
    """The terms, if the tokens have exactly one meaning."""
    try:
        interpretations = _interpretations(_parser().parse(tokens), Meanings())
    except UnexpectedInput:
        return None
    return interpretations[0] if len(interpretations) == 1 else None


def _has_a_word_for_no(text: str) -> bool:
    return any(len(word) > 1 and word.isalpha() and read_flag(word) is False for word in words_of(text))


def _parse_text(text: str) -> Terms | None:
    """As `parse_terms`, but a rate or an amount over its limit raises `InputError`."""
    if len(text) > _MOST_CHARACTERS or _NO_TERMS.fullmatch(text):
        return None
    tokens = _tokens(text)
    if not tokens or len(tokens) > _MOST_SYMBOLS:
        return None

    without_methods = [token for token in tokens if token.type not in _METHOD_SYMBOLS.values()]
    if not any(token.type == "DIRECT_DEBIT" for token in tokens):
        # Words that only accompany a method, such as "via", make no sense without one.
        return _parse_tokens(tokens) if len(without_methods) == len(tokens) else None

    # "No" is a filler in Portuguese, but dropping it from "no direct debit" would reverse the meaning.
    if _has_a_word_for_no(text):
        return None
    terms = _parse_tokens(without_methods) if without_methods else Terms()
    return None if terms is None else replace(terms, direct_debit=True)


@lru_cache(maxsize=4096)
def parse_terms(text: str) -> Terms | None:
    """The terms that the text states, or None if any part of it is not understood, or it could mean two things."""
    try:
        return _parse_text(text)
    except InputError:
        return None


@lru_cache(maxsize=4096)
def why_no_terms(text: str, fault: str = "are unknown") -> str:
    """The cause and the remedy for a text that `parse_terms` refuses.

    `fault` is given as the cause, unless a rate or an amount in the text is over its limit.
    """
    try:
        _parse_text(text)
    except InputError as error:
        return f"the terms {quote(text)} cannot be used: {error}"
    return f'the terms {quote(text)} {fault}. Write them like "2/10 net 30".'


def require_terms(text: str, name: str) -> Terms:
    """`parse_terms` for what a caller gave. `name` is what to call it in an error."""
    terms = parse_terms(str(text))
    if terms is None:
        raise InputError(f"{name}: {why_no_terms(str(text))}")
    return terms
