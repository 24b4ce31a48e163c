"""Follow a trajectory or a velocity: the MPC, the tracker and speed scaling."""
