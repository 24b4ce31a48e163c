# A point seen from above. geometry_msgs/Polygon is float32, too coarse for UTM.
float64 x
float64 y
