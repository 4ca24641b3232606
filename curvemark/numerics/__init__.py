"""The mathematics that knows nothing of lasers: B-splines, solvers, binning, and how kernels are compiled."""
