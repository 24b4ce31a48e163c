"""The built-in simulator, and the report that judges a flight."""
