"""A mission as a Gazebo world, with the configuration of its bridge to ROS."""
