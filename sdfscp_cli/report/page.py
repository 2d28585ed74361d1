"""One HTML page that needs no other file, script or network. Everything given to it is shown as text."""

import base64
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

import jinja2
from matplotlib.figure import Figure

from sdfscp_cli.report.charts import plain_text, svg_of
from sdfscp_gym import __version__
from sdfscp_gym.common.files import PathLike, write_atomically


class Page:
    """Add blocks from top to bottom, then `write`. Charts that follow each other share a row on a wide screen."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[tuple[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def paragraph(self, text: str) -> None:
        self._blocks.append(("paragraph", text))

    def answer(self, text: str) -> None:
        """Add a paragraph whose first sentence is in bold."""
        first, stop, rest = text.partition(". ")
        self._blocks.append(("answer", {"first": first + stop, "rest": rest}))

    def warning(self, text: str) -> None:
        self._blocks.append(("warning", text))

    def bullets(self, items: Iterable[str]) -> None:
        self._blocks.append(("bullets", list(items)))

    def table(
        self,
        headers: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        left: Sequence[int] = (0,),
        stacked: bool = False,
    ) -> None:
        """Columns are right-aligned, except those in `left`. On a phone a table scrolls, or is `stacked` by row."""
        self._blocks.append(("table", {"headers": headers, "rows": list(rows), "left": left, "stacked": stacked}))

    def chart(self, figure: Figure, caption: str) -> None:
        """Embed a figure from `charts`. The caption is also its text for screen readers."""
        image = base64.b64encode(svg_of(figure)).decode()
        self._blocks.append(("chart", {"image": image, "caption": caption}))

    def html(self) -> str:
        environment = jinja2.Environment(
            autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined, finalize=plain_text
        )
        source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
        template = environment.from_string(source)
        return template.render(title=self._title, blocks=self._blocks, version=__version__)

    def write(self, path: PathLike) -> None:
        write_atomically(path, self.html())
