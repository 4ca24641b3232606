"""The suffixes of the files that can be read.

They are kept apart from the readers, so that a file's name can be checked without importing any reader.
"""

CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs")
MESH_SUFFIXES = (".stl", ".obj", ".ply", ".off", ".glb", ".3mf", *CAD_SUFFIXES)
SCAN_SUFFIXES = (".npy", ".png", ".pcd", ".xyz", ".csv", ".txt", ".asc")
SURFACE_SUFFIXES = MESH_SUFFIXES + SCAN_SUFFIXES

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
PATTERN_SUFFIXES = (".dxf", ".svg", ".svgz", *PICTURE_SUFFIXES, *TABLE_SUFFIXES)

FONT_SUFFIXES = (".ttf", ".otf", ".ttc")
