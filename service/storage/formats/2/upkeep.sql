-- What waits for a person to confirm it: the clock, or the counters of a restored line.
CREATE TABLE doubts (subject TEXT PRIMARY KEY, reason TEXT NOT NULL);

-- Each row is a stretch of the service's own steady time, in which the wall clock stood `lead_s` ahead of it.
CREATE TABLE eras (number INTEGER PRIMARY KEY, lead_s REAL NOT NULL, last_seen REAL NOT NULL);

-- Each line.toml that the service has started with, by its hash.
CREATE TABLE line_settings (hash TEXT PRIMARY KEY, settings TEXT NOT NULL, calibration TEXT NOT NULL);
