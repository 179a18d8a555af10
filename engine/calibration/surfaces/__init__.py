"""Implied volatility surfaces: strikes from deltas, the repair of arbitrage, and the models that are fitted to them."""
