"""An option's kernel and regressors, one file for each kind of underlying."""
