"""The line controller: it owns the camera and the station, and follows each part from one to the other.

`tracking` decides, and `shell` does. What the API shares with them lies in this folder itself.
"""
