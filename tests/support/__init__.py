"""The rigs, stand-ins and generated parts that tests and benchmarks share."""
