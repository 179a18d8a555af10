"""Positions in a shared market, and their totals."""
