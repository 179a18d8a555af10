"""Rates trades in several currencies: each currency's flows as a trade of its own, and those that cross two."""
