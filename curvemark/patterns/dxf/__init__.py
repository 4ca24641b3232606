"""DXF drawings as patterns."""
