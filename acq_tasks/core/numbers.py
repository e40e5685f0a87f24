"""Numbers in messages."""

from decimal import Decimal


def plain_number(value: float, digits: int = 4) -> str:
    """Round to so many significant digits, and write the result without an exponent."""
    return f"{Decimal(f'{value:.{digits}g}'):z,f}"
