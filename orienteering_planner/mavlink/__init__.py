"""Speaking MAVLink to PX4 and ArduCopter, with no ROS in between."""
