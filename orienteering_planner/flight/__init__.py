"""From a plan to a flight. Each folder is one role, and none imports ROS."""
