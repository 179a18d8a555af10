"""The limits of prices and notionals."""

from engine.base.errors import require

# The squares of amounts within these add up without overflow.
BASIS_POINT = 1e-4
SMALLEST_AMOUNT = 1e-30
LARGEST_AMOUNT = 1e30


def require_amount(amount: float, field: str) -> None:
    require(SMALLEST_AMOUNT <= amount <= LARGEST_AMOUNT, field, "Send a number above 0 (from 1e-30 to 1e30).")
