"""The simulated devices on the network, each with its real protocol."""
