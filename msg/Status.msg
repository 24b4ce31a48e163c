# How a request ended. Treat a code that you do not know as a failure.

uint16 OK=0

uint16 INVALID_INPUT=100
# Too many requests are running; ask again later.
uint16 BUSY=101
# A fault in this package. The node's log has the details.
uint16 INTERNAL_ERROR=102

# The mission is well formed, but no valid plan exists or none was found.
uint16 NO_PLAN=200
# A vehicle cannot even get from its start to its end.
uint16 BUDGET_TOO_SMALL=201
# A required target fits in no route.
uint16 REQUIRED_TARGET=202
# A plan failed verification.
uint16 INVALID_PLAN=203
# A vehicle's start or end is in an obstacle, or no path joins them.
uint16 BLOCKED=204
# A controller was not complete when its goal was cancelled or its time ran out.
uint16 STOPPED=205

# Odometry is silent, stale or not a number.
uint16 NO_ODOMETRY=300
uint16 FRAME_MISMATCH=301
uint16 FAR_FROM_START=302
# The request asks for the map topic, and no map has arrived.
uint16 NO_MAP=303
# The planner does not have that course's policy; plan the course again.
uint16 NO_POLICY=304
# The state is outside a symbolic controller's domain.
uint16 NO_CONTROL=305

# The flight stack is absent, or in a mode in which it does not follow us.
uint16 STACK_NOT_READY=310
# It refused, altered or stopped the trajectory, or would have to.
uint16 STACK_REFUSED=311
# It did not answer or arrive in time.
uint16 STACK_TIMEOUT=312

uint16 code
# For people: what is wrong, and the remedy. Warnings come one on a line, also with OK.
string message
