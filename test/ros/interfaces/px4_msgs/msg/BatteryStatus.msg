uint32 MESSAGE_VERSION=0

uint64 timestamp
bool connected
float32 remaining
uint8 id
