"""Threads and child processes that keep the line's work apart from what people and the MES ask for."""
