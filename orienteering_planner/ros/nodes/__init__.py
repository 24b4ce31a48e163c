"""The nodes and their private parts. Each NAME_node.py is the executable NAME."""
