uint32 MESSAGE_VERSION=1

uint64 timestamp
bool failsafe
