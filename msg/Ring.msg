# In order round the edge, either way. The last corner joins the first.
Corner[] corners
