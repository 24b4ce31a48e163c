uint32 MESSAGE_VERSION=0
uint8 POSE_FRAME_NED=1
uint8 POSE_FRAME_FRD=2
uint8 VELOCITY_FRAME_NED=1
uint8 VELOCITY_FRAME_BODY_FRD=3

uint64 timestamp
uint64 timestamp_sample
uint8 pose_frame
float32[3] position
float32[4] q
uint8 velocity_frame
float32[3] velocity
uint8 reset_counter
