"""From the pattern's plane to the field, one module a method, and the distortion that is left."""
