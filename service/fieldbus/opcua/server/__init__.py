"""The OPC UA server's own process. It extends private parts of asyncua, whose release is therefore pinned."""
