"""The steps of a correction, one module each. `curvemark.pipeline` calls them in order."""
