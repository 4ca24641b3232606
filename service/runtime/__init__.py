"""Starting the service and keeping it running: wiring, supervision, the embedded Redis, logs and metrics."""
