"""The line as operators and PLCs see it: its state, its figures, its alarms and its signals."""
