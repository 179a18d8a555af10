"""Reference values for the validation run, the tests and the benchmarks.

They read the fields of the engine's terms and markets, and call none of its code.
"""
