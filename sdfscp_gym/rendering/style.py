"""The colours and number formats that every picture shares."""

# Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#1d2329",
    "#9aa5ae",
)


def short_money(amount: float) -> str:
    """Three significant digits, such as 12.3k."""
    rounded = float(f"{amount:.3g}") + 0.0
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(rounded) < 1000 * size:
            return f"{rounded / size:g}{suffix}"
    return f"{rounded:g}"
