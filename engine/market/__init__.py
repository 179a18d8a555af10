"""Market data: curves, surfaces, assets and dates."""
