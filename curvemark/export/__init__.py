"""Vectors as files, and pictures of them."""
