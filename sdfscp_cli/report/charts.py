"""The reports' charts. Each returns a figure for `Page.chart`, and shows any name it is given as plain text."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter
from numpy.typing import ArrayLike

from sdfscp_cli.views.terminal import printable
from sdfscp_gym.rendering.style import BLUE, COLOURS, INK, ORANGE, VERMILION, short_money

if TYPE_CHECKING:
    from sdfscp_ledger.plan import DailyCash

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    # The browser then sets the text, in fonts that cover more scripts than Matplotlib's.
    "svg.fonttype": "none",
    "svg.hashsalt": "sdfscp",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ea",
    "legend.frameon": False,
}
# Narrow enough to stay legible when a phone shrinks it.
_WIDTH = 5.0
_LONGEST_LABEL = 24
# A row of a distribution shows at most this many episodes, evenly spaced by rank, which keeps the page small.
_MOST_DOTS = 200
# A fan chart's axis stops at this multiple of the highest likely cash or obligation.
_TALLEST_BAND = 2.5
_REFERENCE_GREY = "#56616b"
_LINE_STYLES = ("-", "--", ":")
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def plain_text(value: object) -> str:
    """Return the value as one line that UTF-8 and XML can hold."""
    return _NOT_XML.sub("\ufffd", printable(str(value)))


def _label(name: str) -> str:
    """Return the name as plain text, with its middle left out if it is long."""
    text = plain_text(name)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def _chart(height: float) -> Iterator[tuple[Figure, Axes]]:
    with _styled():
        figure = Figure((_WIDTH, height), layout="constrained")
        yield figure, figure.subplots()


def svg_of(figure: Figure) -> bytes:
    image = io.BytesIO()
    with _styled():
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [_label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(axis="x")


def distribution_chart(shares: Mapping[str, ArrayLike], label: str = "Regret against the hindsight bound") -> Figure:
    """For each name, its episodes as dots, with a box at their quartiles. 0.01 is drawn as 1%."""
    with _chart(0.9 + 0.34 * len(shares)) as (figure, axes):
        for row, values in enumerate(shares.values()):
            ordered = np.sort(np.asarray(values, float))
            low, middle, high = np.quantile(ordered, [0.25, 0.5, 0.75])
            axes.barh(row, width=high - low, height=0.6, left=low, fill=False, edgecolor=INK)
            axes.vlines(middle, row - 0.3, row + 0.3, VERMILION, linewidth=2, zorder=3)
            ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_DOTS))
            dots = ordered[ranks.round().astype(int)]
            jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(dots))
            axes.plot(dots, row + jitter, ".", color=BLUE, alpha=0.5, markeredgewidth=0)
        axes.use_sticky_edges = False
        _name_rows(axes, list(shares))
        axes.axvline(0, color=_REFERENCE_GREY, linewidth=0.8)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel(plain_text(label))
    return figure


def score_chart(scores: Mapping[str, tuple[float, float, float]], ratios: Mapping[str, Sequence[float]]) -> Figure:
    """For each name, its (low, score, high) as a bar with whiskers and its ratios as dots, on a logarithmic axis."""
    with _chart(0.9 + 0.34 * len(scores)) as (figure, axes):
        for row, (name, (low, score, high)) in enumerate(scores.items()):
            jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(ratios[name]))
            axes.plot(ratios[name], row + jitter, ".", color=BLUE, alpha=0.6, markeredgewidth=0)
            axes.plot([low, high], [row, row], "|-", color=INK, markersize=6)
            axes.vlines(score, row - 0.35, row + 0.35, VERMILION, linewidth=1.5, zorder=3)
        _name_rows(axes, list(scores))
        axes.set_xscale("log")
        decades = np.ptp(np.log10(axes.get_xlim()))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if decades > 1.5 else (1, 2, 3, 5, 7)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.axvline(1, color=_REFERENCE_GREY, linewidth=0.8)
        axes.set_xlabel("Regret ÷ OPBH's; lower is better")
    return figure


def money_chart(parts: Mapping[str, Mapping[str, float]], label: str = "Currency") -> Figure:
    """Where the money went: a stacked bar for each name, from `{name: {part: amount}}`. Gains stack leftwards."""
    kinds = list(dict.fromkeys(kind for amounts in parts.values() for kind in amounts))
    with _chart(1.2 + 0.34 * len(parts)) as (figure, axes):
        gains = np.zeros(len(parts))
        losses = np.zeros(len(parts))
        bars = []
        for index, kind in enumerate(kinds):
            amounts = np.array([row.get(kind, 0.0) for row in parts.values()], float)
            start = np.where(amounts < 0, gains, losses)
            colour = COLOURS[index % len(COLOURS)]
            bars.append(axes.barh(range(len(parts)), width=amounts, height=0.65, left=start, color=colour))
            gains = gains + np.minimum(amounts, 0)
            losses = losses + np.maximum(amounts, 0)
        _name_rows(axes, list(parts))
        axes.set_xlim(1.05 * gains.min(initial=0), 1.05 * losses.max(initial=0) or 1)
        axes.xaxis.set_major_formatter(lambda amount, _: short_money(amount))
        axes.set_xlabel(plain_text(label))
        _legend(figure, bars, kinds)
    return figure


def cash_chart(cash: Mapping[str, ArrayLike], label: str = "Cash", period_names: Sequence[str] | None = None) -> Figure:
    """Money over time: a line for each name, one amount a period. `period_names`, such as dates, label the axis."""
    legend_rows = (len(cash) + 1) // 2
    with _chart(3.0 + 0.2 * legend_rows) as (figure, axes):
        lines = []
        for index, values in enumerate(cash.values()):
            amounts = np.asarray(values, float)
            colour = COLOURS[index % len(COLOURS)]
            line_style = _LINE_STYLES[index % len(_LINE_STYLES)]
            marker = "o" if len(amounts) == 1 else ""  # a line through one point would be invisible
            lines += axes.plot(amounts, line_style, color=colour, marker=marker)
        axes.set_ylim(bottom=min(axes.dataLim.y0, 0))
        if period_names:
            _name_periods(axes, period_names)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
            axes.set_xlabel("Period")
        axes.yaxis.set_major_formatter(lambda amount, _: short_money(amount))
        axes.set_ylabel(plain_text(label))
        axes.grid(axis="y")
        _legend(figure, lines, list(cash))
    return figure


def fan_chart(days: Sequence["DailyCash"], floor: float, label: str) -> Figure:
    """The likely cash within its bands, with the floor, and a bar for each day's obligations."""
    amounts = np.array([day[1:] for day in days], float)  # every field but the date
    obligations, very_low, low, likely, high, very_high = amounts.T
    with _chart(3.4) as (figure, axes):
        positions = np.arange(len(days))
        is_uncertain = (very_high > very_low).any()
        # What has been drawn, by its name in the legend.
        shown: dict[str, Any] = {}
        line_name = "likely cash" if is_uncertain else "cash"
        shown[line_name] = axes.step(positions, likely, color=BLUE, where="post")[0]
        if is_uncertain:
            band_style: dict[str, Any] = {"color": BLUE, "linewidth": 0, "step": "post"}
            shown["half of futures"] = axes.fill_between(positions, low, high, alpha=0.3, **band_style)
            shown["9 in 10"] = axes.fill_between(positions, very_low, very_high, alpha=0.13, **band_style)

        due = np.flatnonzero(obligations)
        if due.size:
            shown["obligations"] = axes.vlines(due, 0, obligations[due], ORANGE, linewidth=2.5, zorder=1.5)
        if floor:
            shown["floor"] = axes.axhline(floor, color=VERMILION, linestyle="--", linewidth=1.2)
        axes.axhline(0, color=_REFERENCE_GREY, linewidth=0.8)

        # A few rich futures must not flatten the low ones, which are what matters.
        top = min(very_high.max(), _TALLEST_BAND * max(likely.max(), obligations.max(), 1.0))
        top = max(top, high.min(), obligations.max(), floor, 1.0)
        bottom = min(very_low.min(), 0)
        axes.set_ylim(bottom - 0.03 * (top - bottom), top + 0.05 * (top - bottom))

        _name_periods(axes, [str(day.date) for day in days])
        axes.yaxis.set_major_formatter(lambda amount, _: short_money(amount))
        axes.set_ylabel(plain_text(label))
        axes.grid(axis="y")
        _legend(figure, list(shown.values()), list(shown))
    return figure


def _name_periods(axes: Axes, period_names: Sequence[str]) -> None:
    names: dict[float, str] = dict(enumerate(map(_label, period_names)))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda period, _: names.get(period, ""))


def _legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [_label(name) for name in names]
    longest_label = max(map(len, labels), default=0)
    columns = 3 if longest_label <= 16 else 2
    # Older Matplotlibs drop a label that starts with an underscore, so the text is set afterwards.
    legend = figure.legend(handles, ["-"] * len(labels), loc="outside upper center", ncols=columns, fontsize=9)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
