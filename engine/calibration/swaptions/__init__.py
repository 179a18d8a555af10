"""Hull-White's volatilities, fitted to at-the-money swaptions."""
