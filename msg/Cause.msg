# The values of ExecutorState.cause and warnings, which docs/safety.md describes.
# Treat one that you do not know by the state that comes with it.
uint16 NONE=0
# Causes for which the vehicle waits, and then goes on by itself.
uint16 START_TIME=1
uint16 TURN_TO_LEAVE=2
uint16 DWELLING=3
uint16 REPLANNING=4
uint16 NO_CLEAR_ROUTE=5
uint16 ROUTE_BLOCKED=6
uint16 GIVING_WAY=7
uint16 BLOCKED_BY_TEAMMATE=8
uint16 STALE_ODOMETRY=9
uint16 STALE_COMMAND=10
uint16 STALE_BASE=11
uint16 LATE_BASE=12
# Causes for which it holds.
uint16 PAUSED=30
uint16 RETURN_PAUSED=31
uint16 CANCELLED=32
uint16 ODOMETRY_LOST=33
uint16 COMMANDS_LOST=34
uint16 FAR_FROM_START=35
uint16 CLEARANCE=36
uint16 KEEPING_STATION=37
uint16 OVER_BASE=38
uint16 NO_TIME_TO_START=39
uint16 OFF_TRACK=40
uint16 POSITION_JUMP=41
uint16 NO_PROGRESS=42
uint16 SOLVER_FAILED=43
uint16 NOT_IN_CONTROL=44
uint16 INTERNAL_ERROR=45
uint16 GROUNDED=46
# Warnings, which do not stop it.
uint16 BATTERY_SHORT=60
uint16 TARGETS_DROPPED=61
uint16 RETURN_SOON=62
uint16 RETURNING_UNASKED=64
uint16 LOW_BATTERY=65
uint16 PLANNER_FAILED=66
uint16 PAD_OCCUPIED=67
uint16 ON_SILENT_ROUTE=68
uint16 GAUGE_SILENT=69
