"""Payoff scripts: a term sheet written forwards in a subset of Python's syntax, which is parsed and never run."""
