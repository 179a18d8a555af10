"""Products: risk factors in; cash flows, choices and regressors out."""
