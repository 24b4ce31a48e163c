"""The package's own types, to and from ROS messages."""
