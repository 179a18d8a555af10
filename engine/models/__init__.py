"""Models: normal shocks in, risk factors out."""
