"""PlantGL's scene files, `.geom` and `.bgeom`."""
