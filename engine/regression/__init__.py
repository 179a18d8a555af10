"""The least-squares fit: bases, sums, the solve and the policy."""
