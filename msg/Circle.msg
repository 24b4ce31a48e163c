Corner center
float64 radius
