"""The HTTP API, the command line, and the supervisor that runs the whole stack."""
