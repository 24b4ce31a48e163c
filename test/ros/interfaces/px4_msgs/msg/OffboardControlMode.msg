uint64 timestamp
bool position
bool velocity
bool acceleration
