CREATE TABLE files (name TEXT PRIMARY KEY, sha256 TEXT NOT NULL, size INTEGER NOT NULL, saved REAL NOT NULL);
CREATE TABLE recipes (
    name TEXT NOT NULL, version INTEGER NOT NULL, options TEXT NOT NULL, saved REAL NOT NULL,
    PRIMARY KEY (name, version)
);
CREATE TABLE jobs (
    id TEXT PRIMARY KEY, part_id TEXT NOT NULL UNIQUE, state TEXT NOT NULL, recipe TEXT NOT NULL,
    accepted REAL NOT NULL, record TEXT NOT NULL
);
CREATE INDEX jobs_by_state ON jobs (state, id);
CREATE INDEX jobs_by_time ON jobs (accepted);
CREATE TABLE attachments (job TEXT NOT NULL, kind TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (job, kind));
CREATE TABLE serials (
    counter TEXT NOT NULL, value INTEGER NOT NULL, part_id TEXT NOT NULL, issued REAL NOT NULL,
    PRIMARY KEY (counter, value), UNIQUE (counter, part_id)
);
CREATE INDEX serials_by_value ON serials (value);
CREATE INDEX serials_by_time ON serials (issued);
CREATE TABLE audit (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, actor TEXT NOT NULL, action TEXT NOT NULL,
    subject TEXT NOT NULL, detail TEXT NOT NULL
);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, url TEXT NOT NULL, event TEXT NOT NULL, body TEXT NOT NULL, due REAL NOT NULL,
    tries INTEGER NOT NULL DEFAULT 0, refusals INTEGER NOT NULL DEFAULT 0
);
