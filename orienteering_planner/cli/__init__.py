"""The ``orienteer`` command."""
