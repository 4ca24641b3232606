"""From the bytes of a mesh, CAD or scan file to a surface."""
