"""Numbers as a sentence gives them."""

import math

SMALLEST_PLAIN, LARGEST_PLAIN = 1e-9, 1e15
"""Beyond these, the zeros would be harder to read than an exponent."""
MOST_DIGITS = 15
"""All that double precision holds."""


def plain(value: float, digits: int = 3) -> str:
    """So many significant digits, but every digit before the point, and no needless exponent."""
    if value == 0:
        return "0"
    if SMALLEST_PLAIN <= abs(value) < LARGEST_PLAIN:
        decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
        text = f"{value:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if decimals else text
    else:
        text = f"{value:.{digits}g}"
    return text.replace("-", "−")


def digits_to_show(difference: float, *values: float) -> int:
    """Enough that a `difference` between such values shows in two digits, and at least three."""
    largest = max(map(abs, values))
    if not (difference and largest):
        return 3
    orders = math.floor(math.log10(largest)) - math.floor(math.log10(abs(difference)))
    return min(max(orders + 2, 3), MOST_DIGITS)


def percent(share: float) -> str:
    """Whole, but never 0 % for a few, nor 100 % for nearly all."""
    if 0 < share < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= share < 1 else f"{100 * share:.0f} %"
