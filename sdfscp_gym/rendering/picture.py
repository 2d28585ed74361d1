"""A frame as an image: cash on top, the timeline below, and each row's money beside it."""

import math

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

# The size in pixels. Both are multiples of 16, which video codecs want.
WIDTH = 800
HEIGHT = 608
DPI = 100
# With more invoices than `MAX_ROWS`, they are drawn in `_GROUPS` rows.
MAX_ROWS = 100
_GROUPS = 50
_MAX_COLUMNS = 480
# Fewer invoices than this leave space below, so that one invoice does not fill the picture.
_MIN_ROWS = 12
# At most this many rows get a label.
_NAMED_ROWS = 25
_PHASE_COLOURS = (GREEN, GREY, VERMILION)
# The share of a row's height that its bar fills.
_ROW_FILL = 0.76
# Matplotlib measures a line's width in points, of which an inch has 72.
_POINTS_PER_PIXEL = 72 / DPI


class Picture:
    """Keeps one figure and redraws its content. It never touches pyplot, so it needs no screen."""

    def __init__(self) -> None:
        figure = Figure((WIDTH / DPI, HEIGHT / DPI), dpi=DPI, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        self._title = figure.text(0.02, 0.955, "", size=13, weight="bold", color=INK)
        self._decision = figure.text(0.98, 0.99, "", size=9, color=INK, ha="right", va="top")
        self._totals = figure.add_axes((0.11, 0.825, 0.87, 0.11))
        self._timeline = figure.add_axes((0.11, 0.08, 0.64, 0.68))
        self._money = figure.add_axes((0.77, 0.08, 0.2, 0.68))
        self._style_axes()
        _add_legend(figure)

    def _style_axes(self) -> None:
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

        for axes in (self._totals, self._timeline, self._money):
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=9)
            axes.tick_params(axis="y", length=0)

    def draw(self, frame: Frame) -> NDArray[np.uint8]:
        """Return the frame as an RGB image of (height, width, 3)."""
        for axes in (self._totals, self._timeline, self._money):
            for artist in (*axes.collections, *axes.images, *axes.lines, *axes.texts):
                artist.remove()

        most_rows = MAX_ROWS if len(frame.invoices) <= MAX_ROWS else _GROUPS
        timeline = lay_out(frame, most_rows, _MAX_COLUMNS)
        self._title.set_text(frame_title(frame))
        self._decision.set_text(frame.decision)
        self._draw_totals(frame, timeline)
        self._draw_timeline(frame, timeline)
        self._label_rows(frame, timeline)

        amounts = np.column_stack([timeline.owed, timeline.paid])
        _draw_stacked_bars(self._money, amounts, (*_PHASE_COLOURS, BLUE), headroom=1.02)
        for axes in (self._timeline, self._money):
            axes.set_ylim(max(len(amounts), _MIN_ROWS) - 0.3, -0.7)

        self._canvas.draw()
        rgba = np.array(self._canvas.buffer_rgba())
        return rgba[..., :3].copy()

    def _draw_totals(self, frame: Frame, timeline: Timeline) -> None:
        """Draw three bars: the cash, what was just paid, and what is owed in each phase."""
        # A row is a bar, and a column is a colour.
        amounts = np.zeros((3, 2 + len(PHASES)))
        amounts[0, 0] = frame.cash
        amounts[1, 1] = frame.paid.sum()
        amounts[2, 2:] = timeline.owed.sum(axis=0)
        _draw_stacked_bars(self._totals, amounts, (INK, BLUE, *_PHASE_COLOURS), headroom=1.22)
        for row, total in enumerate(amounts.sum(axis=1)):
            self._totals.text(total, row, f" {money(total)}", va="center", size=9)

    def _draw_timeline(self, frame: Frame, timeline: Timeline) -> None:
        axes = self._timeline
        if timeline.names:
            self._draw_rows(frame, timeline)
        else:
            axes.text(0.5, 0.5, "No open invoices", transform=axes.transAxes, ha="center", color=INK)
        axes.axvline(frame.period, color=INK, linewidth=1.5, zorder=3, clip_on=False)
        axes.set_xlim(0, frame.horizon)

    def _draw_rows(self, frame: Frame, timeline: Timeline) -> None:
        axes = self._timeline
        rows = len(timeline.names)

        # The phases' colours mix like inks on white paper, in proportion to their shares of the row.
        inks = 1 - np.array([to_rgb(colour) for colour in _PHASE_COLOURS])
        image = np.clip(1 - timeline.phases @ inks, 0, 1)
        extent = (0, frame.horizon, rows - 0.5, -0.5)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")

        # White lines separate the rows, and a translucent white layer fades the past.
        gap = _POINTS_PER_PIXEL * axes.bbox.height * (1 - _ROW_FILL) / max(rows, _MIN_ROWS)
        axes.hlines(np.arange(rows + 1) - 0.5, 0, frame.horizon, "white", linewidth=gap)
        axes.fill_betweenx([-0.5, rows - 0.5], 0, frame.period, color="white", alpha=0.5, linewidth=0, zorder=2)

        paid_rows = np.flatnonzero(timeline.paid)
        paid_at = np.full(len(paid_rows), frame.paid_in + 0.5)
        marker_size = 7 if rows <= _NAMED_ROWS else 4
        axes.plot(paid_at, paid_rows, "o", color=BLUE, markersize=marker_size, zorder=4)

    def _label_rows(self, frame: Frame, timeline: Timeline) -> None:
        axes = self._timeline
        rows = len(timeline.names)
        step = max(math.ceil(rows / _NAMED_ROWS), 1)
        if timeline.grouped:
            labels = []
            title = f"By due date, about {len(frame.invoices) / rows:,.0f} invoices a row"
        else:
            labels = timeline.names[::step]
            title = "Invoices, oldest first"
        axes.set_yticks(np.arange(len(labels)) * step, labels)
        axes.set_ylabel(title)
        axes.yaxis.set_label_coords(-0.125, 0.5)


def _add_legend(figure: Figure) -> None:
    phases = [Patch(color=colour, label=phase) for phase, colour in zip(PHASES, _PHASE_COLOURS, strict=True)]
    just_paid = Line2D([], [], color=BLUE, marker="o", linestyle="", label="just paid")
    now = Line2D([], [], color=INK, label="now")
    figure.legend(handles=[*phases, just_paid, now], loc="center", bbox_to_anchor=(0.54, 0.79), ncols=5, frameon=False)


def _draw_stacked_bars(axes: Axes, amounts: Floats, colours: tuple[str, ...], headroom: float) -> None:
    """Draw a horizontal bar for each row of `amounts`, which are (row, part), with one colour for each part.

    Each part is one collection of polygons, because a patch for each bar would be slow.
    """
    ends = amounts.cumsum(axis=1)
    starts = ends - amounts
    corner_ys = np.arange(len(amounts))[:, None] + np.array([-1, -1, 1, 1]) * _ROW_FILL / 2
    for start, end, colour in zip(starts.T, ends.T, colours, strict=True):
        corner_xs = np.column_stack([start, end, end, start])
        corners = np.stack([corner_xs, corner_ys], axis=2)
        axes.add_collection(PolyCollection(list(corners), facecolors=colour, linewidths=0), autolim=False)

    longest = ends.max(initial=0)
    axes.set_xlim(0, headroom * longest if longest != 0 else 1)
