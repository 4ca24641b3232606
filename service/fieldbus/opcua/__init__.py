"""OPC UA: the handshake, PackML, the product, counters and alarms as nodes.

The server runs in a child of the API's process, so that its encryption, its encoding and the garbage collection of its
400,000 objects cannot delay a trigger. Only `server/` imports asyncua.
"""
