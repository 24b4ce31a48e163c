"""Small checks that each turn a snapshot into causes. All of them run in every phase."""
