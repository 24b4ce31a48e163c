"""The files that crews have: tables of points, GIS layers, and ground stations' plans."""
