std_msgs/Header header
GpsData gps
RtkFixType fix_type
