"""Modbus TCP: the handshake as 16-bit registers."""
