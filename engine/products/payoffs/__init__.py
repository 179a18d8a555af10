"""The kernels and regressors of the products on assets: one file for each kind of underlying, and one for notes."""
