"""The shape of a part, from a mesh or from a scan."""
