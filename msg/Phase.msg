# The values of ExecutorState.phase. After a flight, FINISHED or CANCELLED stays until the next.
uint8 NONE=0
uint8 ON_GROUND=1
uint8 TAKING_OFF=2
uint8 FLYING=3
uint8 WAITING=4
uint8 HOLDING=5
uint8 RETURNING=6
uint8 LANDING=7
uint8 FINISHED=8
uint8 CANCELLED=9
