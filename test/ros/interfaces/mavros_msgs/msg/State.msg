std_msgs/Header header
bool connected
bool armed
bool guided
string mode
uint8 system_status
