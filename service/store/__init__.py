"""Where coefficients and jobs are kept: connections to Redis, its room and health, and the embedded server."""
