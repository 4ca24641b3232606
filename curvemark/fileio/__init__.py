"""What all file readers and writers share: bytes, text, tables, units and suffixes."""
