"""The one contract behind swaps, swaptions and bonds: cash flows held, and rights to take others."""
