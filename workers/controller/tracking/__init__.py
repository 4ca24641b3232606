"""The controller's decisions, as pure state machines: events go in, and decisions come out.

Nothing here has Redis, a thread, a lock or a clock, so a simulation can run hours of belt in seconds and replay any
failure. Times are instants of the monotonic clock, which come with the events. Lengths are in mm.

A *place* names a spot on the belt: it is the belt's position at the moment when that spot is at the field's centre.
So the spot's station x is always the belt's position less its place, and a lower place arrives earlier.
"""
