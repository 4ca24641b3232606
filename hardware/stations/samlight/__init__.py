"""SCAPS SAMLight, through its Client Control Interface in ASCII mode."""
