"""The slow work of a flight: pre-flight checks, replanning and the way home."""
