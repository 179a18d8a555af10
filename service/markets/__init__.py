"""Markets kept in Redis by name, and the requests that name them."""
