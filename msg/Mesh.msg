# Triangles that no vehicle may cross. They need not be closed.

# x, y and z of each vertex in turn.
float64[] vertices
# Three vertices for each triangle, counted from 0.
uint32[] faces
