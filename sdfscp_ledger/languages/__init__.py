"""The words of each language, read from the TOML files in this folder. Adding a file adds a language.

`systems.toml` holds the field names of accounting systems, in the same form.
"""

import tomllib
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

from sdfscp_ledger.text import keyword


@cache
def languages() -> dict[str, dict[str, Any]]:
    """Each file's content by its language code. English comes first, so it wins where two use one word."""
    files = [file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")]
    files.sort(key=lambda file: (file.name != "en.toml", file.name == "systems.toml", file.name))
    return {file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8")) for file in files}


def spoken_languages() -> dict[str, dict[str, Any]]:
    """The real languages, for which Babel has the names of months and currencies."""
    return {code: language for code, language in languages().items() if code != "systems"}


def split(listed: str) -> list[str]:
    """The entries of a comma-separated list in a language file."""
    return [" ".join(entry.split()) for entry in listed.split(",") if entry.strip()]


def _spellings(language: dict[str, Any], listed: str) -> Iterator[tuple[int, str]]:
    """Each entry with its position in the list. An entry with a letter such as ä is given again with ae."""
    spelt_out = str.maketrans(language.get("spelt_out", {}))
    for place, entry in enumerate(split(listed)):
        yield place, entry
        respelt = entry.translate(spelt_out)
        if respelt != entry:
            yield place, respelt


def ranked(section: str, name: str) -> Iterator[tuple[int, str]]:
    """The entries under this name in every language, each with its position in that language's list."""
    for language in languages().values():
        yield from _spellings(language, language.get(section, {}).get(name, ""))


@cache
def keywords_under(section: str, *names: str) -> frozenset[str]:
    """The entries under these names in every language, as keywords."""
    return frozenset(keyword(entry) for name in names for _, entry in ranked(section, name))


def entries(section: str) -> Iterator[tuple[str, str]]:
    """Every entry of a section in every language, with the name that it stands under."""
    for language in languages().values():
        for name, listed in language.get(section, {}).items():
            for _, entry in _spellings(language, listed):
                yield entry, name


@cache
def meanings(section: str) -> dict[str, str]:
    """The name that each keyword of a section stands under. Where a keyword stands under two, the first wins."""
    last_to_first = reversed(list(entries(section)))
    return {keyword(entry): name for entry, name in last_to_first}
