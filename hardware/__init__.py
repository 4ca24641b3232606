"""The line's devices, each behind a small protocol, with their calibration and a simulator of them all."""
