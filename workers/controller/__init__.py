"""The line controller: it owns the camera and the station, and follows each part from one to the other."""
