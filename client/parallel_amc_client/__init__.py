"""A client for the parallel-amc pricing service."""
