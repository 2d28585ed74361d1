"""A frame as an image: cash on top, the timeline below, and each row's money beside it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.rendering.frame import Frame
from sdfscp_gym.rendering.style import BLUE, GREEN, GREY, INK, VERMILION, short_money
from sdfscp_gym.rendering.timeline import PHASES, Timeline, frame_title, lay_out, money

# Multiples of 16, which video codecs want.
WIDTH = 800
HEIGHT = 608
MAX_ROWS = 100
_GROUPS = 50
_MAX_COLUMNS = 480
# Fewer invoices than this leave space below, so that one invoice does not fill the picture.
_MIN_ROWS = 12
_NAMED_ROWS = 25
_PHASE_COLOURS = (GREEN, GREY, VERMILION)
_ROW_FILL = 0.76


class Picture:
    """Keeps one figure and redraws its content. It never touches pyplot, so it needs no screen."""

    def __init__(self) -> None:
        figure = Figure((WIDTH / 100, HEIGHT / 100), dpi=100, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        self._title = figure.text(0.02, 0.955, "", size=13, weight="bold", color=INK)
        self._decision = figure.text(0.98, 0.99, "", size=9, color=INK, ha="right", va="top")
        self._totals = figure.add_axes((0.11, 0.825, 0.87, 0.11))
        self._timeline = figure.add_axes((0.11, 0.08, 0.64, 0.68))
        self._money = figure.add_axes((0.77, 0.08, 0.2, 0.68))
        self._totals.set_xticks([])
        self._totals.set_yticks(range(3), ["Cash", "Just paid", "Owed"])
        self._totals.set_ylim(2.5, -0.5)
        self._totals.spines[:].set_visible(False)
        self._timeline.set_xlabel("Period")
        self._timeline.xaxis.set_major_locator(MaxNLocator(integer=True))
        self._money.set_xlabel("Owed and just paid")
        self._money.set_yticks([])
        self._money.xaxis.set_major_locator(MaxNLocator(3))
        self._money.xaxis.set_major_formatter(lambda amount, _: short_money(amount))
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=9)
            axes.tick_params(axis="y", length=0)
        key = [Patch(color=colour, label=phase) for phase, colour in zip(PHASES, _PHASE_COLOURS, strict=True)]
        marks = [Line2D([], [], color=BLUE, marker="o", linestyle="", label="just paid")]
        marks.append(Line2D([], [], color=INK, label="now"))
        figure.legend(handles=[*key, *marks], loc="center", bbox_to_anchor=(0.54, 0.79), ncols=5, frameon=False)

    def draw(self, frame: Frame) -> NDArray[np.uint8]:
        for axes in (self._totals, self._timeline, self._money):
            for artist in (*axes.collections, *axes.images, *axes.lines, *axes.texts):
                artist.remove()
        timeline = lay_out(frame, MAX_ROWS if len(frame.invoices) <= MAX_ROWS else _GROUPS, _MAX_COLUMNS)
        self._title.set_text(frame_title(frame))
        self._decision.set_text(frame.decision)
        self._draw_totals(frame, timeline)
        self._draw_timeline(frame, timeline)
        amounts = np.column_stack([timeline.owed, timeline.paid])
        _stack(self._money, amounts, (*_PHASE_COLOURS, BLUE), headroom=1.02)
        for axes in (self._timeline, self._money):
            axes.set_ylim(max(len(amounts), _MIN_ROWS) - 0.3, -0.7)
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def _draw_totals(self, frame: Frame, timeline: Timeline) -> None:
        amounts = np.zeros((3, 2 + len(PHASES)))
        amounts[0, 0] = frame.cash
        amounts[1, 1] = frame.paid.sum()
        amounts[2, 2:] = timeline.owed.sum(axis=0)
        _stack(self._totals, amounts, (INK, BLUE, *_PHASE_COLOURS), headroom=1.22)
        for row, total in enumerate(amounts.sum(axis=1)):
            self._totals.text(total, row, f" {money(total)}", va="center", size=9)

    def _draw_timeline(self, frame: Frame, timeline: Timeline) -> None:
        axes = self._timeline
        rows = len(timeline.names)
        if rows:
            ink = 1 - np.array([to_rgb(colour) for colour in _PHASE_COLOURS])
            image = np.clip(1 - timeline.phases @ ink, 0, 1)
            extent = (0, frame.horizon, rows - 0.5, -0.5)
            axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
            gap = 0.72 * axes.bbox.height * (1 - _ROW_FILL) / max(rows, _MIN_ROWS)
            axes.hlines(np.arange(rows + 1) - 0.5, 0, frame.horizon, "white", linewidth=gap)
            axes.fill_betweenx([-0.5, rows - 0.5], 0, frame.period, color="white", alpha=0.5, linewidth=0, zorder=2)
            paid = np.flatnonzero(timeline.paid)
            when = np.full(len(paid), frame.paid_in + 0.5)
            axes.plot(when, paid, "o", color=BLUE, markersize=7 if rows <= _NAMED_ROWS else 4, zorder=4)
        else:
            axes.text(0.5, 0.5, "No open invoices", transform=axes.transAxes, ha="center", color=INK)
        axes.axvline(frame.period, color=INK, linewidth=1.5, zorder=3, clip_on=False)
        axes.set_xlim(0, frame.horizon)
        step = max(-(-rows // _NAMED_ROWS), 1)
        named = [] if timeline.grouped else timeline.names[::step]
        axes.set_yticks(np.arange(len(named)) * step, named)
        size = len(frame.invoices) / max(rows, 1)
        grouping = f"By due date, about {size:,.0f} invoices a row"
        axes.set_ylabel(grouping if timeline.grouped else "Invoices, oldest first")
        axes.yaxis.set_label_coords(-0.125, 0.5)


def _stack(axes: Axes, amounts: Floats, colours: tuple[str, ...], headroom: float) -> None:
    """Stacked bars from (row, part), one collection a part: a patch a bar would be slow."""
    ends = amounts.cumsum(axis=1)
    edges = np.arange(len(amounts))[:, None] + np.array([-1, -1, 1, 1]) * _ROW_FILL / 2
    for start, end, colour in zip((ends - amounts).T, ends.T, colours, strict=True):
        corners = np.stack([np.column_stack([start, end, end, start]), edges], axis=2)
        axes.add_collection(PolyCollection(list(corners), facecolors=colour, linewidths=0), autolim=False)
    axes.set_xlim(0, headroom * ends.max(initial=0) or 1)
