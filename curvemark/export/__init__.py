"""Writers of the vector formats, and pictures of marks."""
