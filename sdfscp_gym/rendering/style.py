"""The colours and number formats that every picture shares."""

# Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
INK = "#1d2329"
GREY = "#9aa5ae"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)


def short_money(amount: float) -> str:
    """Format an amount to three significant digits, such as 12.3k."""
    # Adding 0.0 turns -0.0 into 0.0.
    rounded = float(f"{amount:.3g}") + 0.0
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(rounded) < 1000 * size:
            return f"{rounded / size:g}{suffix}"
    return f"{rounded:g}"
