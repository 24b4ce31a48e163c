"""Flights on real PX4 and ArduCopter firmware, judged from the simulator's true state.

python -m benchmarks.firmware --quick
python -m benchmarks.firmware --firmware px4 --seeds 3 4 --keep flights

ORIENTEER_PX4          bin/px4 in the build folder of PX4's software in the loop, with SIH
ORIENTEER_ARDUCOPTER   the program arducopter, built for software in the loop
ORIENTEER_XRCE_AGENT   the program MicroXRCEAgent, for PX4 over DDS, which also needs px4_msgs

Each flight runs in Linux namespaces of its own, where the only network is loopback.
"""
