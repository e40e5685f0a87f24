"""Numbers in messages."""

from decimal import Decimal


def plain_number(value: float, digits: int = 4) -> str:
    """Rounded to so many significant digits, and never with an exponent."""
    return f"{Decimal(f'{value:.{digits}g}'):z,f}"
