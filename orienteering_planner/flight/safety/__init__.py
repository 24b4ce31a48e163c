"""The flight executive: estimates, monitors, the state machine and the flight modes."""
