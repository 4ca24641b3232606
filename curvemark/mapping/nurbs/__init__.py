"""Method `nurbs`: the thesis's interpolated surface, and the lengths of its iso-lines."""
