"""Mathematics that is not specific to lasers: B-splines, solvers and binning, and how kernels are compiled."""
