"""What the world, the bridge and our nodes must agree on. It imports only the standard library."""

# Inside a vehicle's namespace, in Gazebo as in ROS.
COMMAND_TOPIC = "gazebo/cmd_vel"
BASE_COMMAND_TOPIC = "gazebo/base_cmd_vel"
ODOMETRY_TOPIC = "odometry"
BASE_ODOMETRY_TOPIC = "base_odometry"
CONTACT_TOPIC = "contacts"

# The watchdog's copies of /clock: for the nodes that steer, and for the others.
STEERING_CLOCK, SLOW_CLOCK = "/clock_100hz", "/clock_20hz"
CLOCK_RATES_HZ = {STEERING_CLOCK: 100, SLOW_CLOCK: 20}

WORLD_NAME = "mission"
WORLD_FILE = "world.sdf"
BRIDGE_FILE = "bridge.yaml"
