"""Independent streams of random numbers. Stream 0 is the price's, which also trains the policy."""

PROFILE_STREAM = 1
GREEKS_STREAM = 2
POLICY_VALUE_STREAM = 3
OUTER_STREAM = 4
EXPOSURE_STREAM = 5
AUDIT_STREAM = 6
SCENARIO_STREAM = 12
REFIT_STREAM = 14
FIT_CHECK_STREAM = 15
FIRST_INNER_STREAM = 16
"""The dual's inner paths take one stream for each event, from here up."""
