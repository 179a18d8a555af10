"""The pricing service: HTTP routes, durable jobs, the dashboard and the `amc` command."""
