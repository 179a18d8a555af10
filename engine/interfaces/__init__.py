"""What a product and a model each give the engine."""
