"""Rate curves from deposits, futures and par swaps, and hazard curves from credit default swaps."""
