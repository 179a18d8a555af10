"""From a market as it is quoted to a model's parameters, and from risk by parameter back to risk by quote."""
