"""Pictures of the optimal policy's structure. Each returns a Matplotlib figure, and needs no screen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sdfscp_baselines.exact import ScenarioTree, exact_optimum
from sdfscp_baselines.structure.timing import checked_curves
from sdfscp_baselines.structure.trials import starting_from
from sdfscp_gym import Invoice
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.pricing import best_wait
from sdfscp_gym.rendering.style import COLOURS, GREEN, GREY, INK, ORANGE, SKY

MAX_STEPS = 100
_LINE_STYLES = ("-", "--", "-.")
# A payment counts as equal to an amount if they differ by at most this share of the cash.
_TOLERANCE = 1e-7
_REGIONS = {"pay nothing": GREY, "pay part, reserve the rest": ORANGE, "spend all the cash": SKY, "pay in full": GREEN}


def _figure() -> tuple[Figure, Axes]:
    figure = Figure((5.6, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plot_cost_curves(
    invoices: Mapping[str, Invoice], period: int | None = None, *, interest: float, horizon: int
) -> Figure:
    """Draw each invoice's cost ratio f(s) / f(period), with a dot at its best payment time.

    Args:
        invoices: the invoices, by the names to show.
        period: the first period to draw; by default the last arrival.
        interest: the rate a period that cash earns.
        horizon: the number of periods.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: if `period` is before an arrival or after the horizon, or another argument is not valid.
    """
    if not isinstance(invoices, Mapping):
        raise InputError("invoices must be a dict from names to invoices, such as {'A': invoice}")
    curves = checked_curves(list(invoices.values()), period, interest, horizon)
    periods = np.arange(horizon + 1 - curves.shape[1], horizon + 1)

    figure, axes = _figure()
    axes.axhline(1, color=GREY, linewidth=0.8)
    lines = []
    for index, curve in enumerate(curves):
        colour = COLOURS[index % len(COLOURS)]
        dashes = _LINE_STYLES[index % len(_LINE_STYLES)]
        lines += axes.plot(periods, curve / curve[0], dashes, color=colour, marker="o", markevery=[best_wait(curve)])

    # The names are set afterwards, because Matplotlib drops a label that starts with "_", and reads "$" as maths.
    legend = axes.legend(lines, ["-"] * len(lines), frameon=False)
    for text, name in zip(legend.get_texts(), invoices, strict=True):
        text.set(text=str(name), parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Period of payment (dot: the cheapest)", ylabel="Projected cost ÷ the cost of paying now")
    return figure


def plot_pay_or_reserve(invoice: Invoice, future: ScenarioTree, most_cash: float, steps: int = 24) -> Figure:
    """Draw what the optimum pays in period 0, for each balance of one invoice and each amount of cash.

    Args:
        invoice: an invoice that arrives in period 0. Balances up to its own are drawn.
        future: what follows. Its period 0 is replaced by each state in turn.
        most_cash: the largest amount of cash to draw.
        steps: the number of states along each axis. Drawing takes steps² exact solves.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: if an argument is not valid.
    """
    if not isinstance(future, ScenarioTree) or not isinstance(invoice, Invoice) or invoice.arrival or not invoice.face:
        raise InputError("give an Invoice with a face above 0 that arrives in period 0, and then a ScenarioTree")
    steps = checks.integer("steps", steps, 2, MAX_STEPS)
    most_cash = checks.number("most_cash", most_cash, low=0.01)

    midpoints = (np.arange(steps) + 0.5) / steps
    balance, cash = np.meshgrid(midpoints * invoice.face * invoice.price(0), midpoints * most_cash)
    paid = np.vectorize(lambda owed, held: _first_payment(invoice, future, owed, held))(balance, cash)

    figure, axes = _figure()
    colours = ListedColormap(list(_REGIONS.values()))
    regions = _region(paid, balance, cash)
    axes.pcolormesh(balance, cash, regions, cmap=colours, vmin=0, vmax=3, alpha=0.75)
    _draw_payment_arrows(axes, paid, balance, cash)

    patches = [Patch(color=colour, alpha=0.75, label=name) for name, colour in _REGIONS.items()]
    shown = [patch for index, patch in enumerate(patches) if index in regions]
    figure.legend(handles=shown, loc="outside upper center", ncols=2, frameon=False)
    axes.set(xlabel="Balance of the invoice (arrows: the optimal payment)", ylabel="Cash on hand")
    return figure


def _draw_payment_arrows(axes: Axes, paid: Floats, balance: Floats, cash: Floats) -> None:
    """On a grid of about 4 × 4 states, draw how the payment lowers both the balance and the cash."""
    stride = max(len(paid) // 4, 1)
    has_arrow = np.zeros(paid.shape, bool)
    has_arrow[stride // 2 :: stride, stride // 2 :: stride] = True
    has_arrow &= paid > 0
    if has_arrow.any():
        move = -paid[has_arrow]
        axes.quiver(
            balance[has_arrow],
            cash[has_arrow],
            move,
            move,
            angles="xy",
            scale_units="xy",
            scale=1,
            color=INK,
            width=0.004,
        )


def _first_payment(invoice: Invoice, future: ScenarioTree, balance: float, cash: float) -> float:
    """What the optimum pays in period 0, from this balance and this cash."""
    resized = replace(invoice, face=balance / invoice.price(0))
    tree = starting_from(future, [(cash, [resized])])
    first_path = exact_optimum(tree).payments[0]
    return float(first_path[0, 0])


def _region(paid: Floats, balance: Floats, cash: Floats) -> Floats:
    """Each state's index in `_REGIONS`."""
    tolerance = _TOLERANCE * cash
    pays_nothing = abs(paid) <= tolerance
    pays_in_full = abs(paid - balance) <= tolerance
    spends_all_cash = abs(paid - cash) <= tolerance
    return np.select([pays_nothing, pays_in_full, spends_all_cash], [0.0, 3.0, 2.0], default=1.0)
