"""What the world, the bridge and our nodes must agree on. It imports only the standard library."""

# Inside a vehicle's namespace, in Gazebo as in ROS.
COMMAND_TOPIC = "gazebo/cmd_vel"
BASE_COMMAND_TOPIC = "gazebo/base_cmd_vel"
ODOMETRY_TOPIC = "odometry"
BASE_ODOMETRY_TOPIC = "base_odometry"
CONTACT_TOPIC = "contacts"

WORLD_NAME = "mission"
WORLD_FILE = "world.sdf"
BRIDGE_FILE = "bridge.yaml"
