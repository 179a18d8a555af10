"""Where coefficients and jobs are kept: connections to Redis, and the embedded server."""
