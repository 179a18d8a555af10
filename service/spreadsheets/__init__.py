"""Trades in from spreadsheets, and results out to them."""
