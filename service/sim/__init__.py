"""The simulated line as processes: a camera, and a station with its belt and its PLC."""
