"""The methods that map the pattern's plane to the field, and the measures of the distortion that they leave.

A point of the pattern is (s, t) and a position in the field is (u, v), both in mm.
"""
