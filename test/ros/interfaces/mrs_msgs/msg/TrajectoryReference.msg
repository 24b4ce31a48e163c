std_msgs/Header header
bool use_heading
bool fly_now
float64 dt
Reference[] points
