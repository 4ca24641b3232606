"""Contours as few lines and cubic B-splines, and the sections of a mesh that give contours."""
