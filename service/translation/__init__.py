"""Validated requests to engine objects, field for field. The engine resolves the dates and holds the rules."""
