"""Numbers as the verdict and the report write them."""

import math
from numbers import Integral, Real

import pandas as pd

UNDEFINED = "n/a"


def percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:z,.{digits}f} %" if math.isfinite(share) else UNDEFINED


def short_of_all(share: float) -> str:
    """A share under one, rounded down so that it never reads as 100 %."""
    return percent(math.floor(round(1000 * share, 6)) / 1000)


def number(value: object) -> str:
    """A number to about four digits; anything else as text."""
    if value is None or value is pd.NA or value is pd.NaT:
        return UNDEFINED
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    amount = float(value)
    if not math.isfinite(amount):
        return UNDEFINED
    return f"{amount:,.0f}" if isinstance(value, Integral) or 1000 <= abs(amount) < 1e12 else f"{amount:z.4g}"


def p_value(value: float, named: bool = False) -> str:
    if math.isnan(value):
        return UNDEFINED
    if value < 0.001:
        return "p < 0.001" if named else "< 0.001"
    return f"p = {value:.3f}" if named else f"{value:.3f}"
