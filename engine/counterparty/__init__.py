"""Counterparty risk: the values of a netting set along common paths."""
