"""A request as it would be sent if the market moved, or days passed."""
