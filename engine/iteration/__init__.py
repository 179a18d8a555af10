"""The iterative algorithm: which paths to run next, what they teach, and the price that they add up to."""
