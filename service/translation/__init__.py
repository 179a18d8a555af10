"""Validated requests to engine objects: dates become times, and fields are checked against each other."""
