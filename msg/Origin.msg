# Where x = y = 0 lies on the Earth, in WGS 84 degrees.
float64 lat
float64 lon
