"""The HTTP interface. `app.py` puts it together from the modules that have a `router`."""
