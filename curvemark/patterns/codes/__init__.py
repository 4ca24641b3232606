"""Barcodes as patterns, and the GS1 data that they carry."""
