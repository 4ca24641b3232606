-- Each job's fields, so that a recall need not read the records.
CREATE TABLE job_fields (
    name TEXT NOT NULL, value TEXT NOT NULL, job TEXT NOT NULL,
    PRIMARY KEY (name, value, job)
) WITHOUT ROWID;
INSERT OR IGNORE INTO job_fields
SELECT trim(field.key), trim(field.value), jobs.id FROM jobs, json_each(jobs.record, '$.spec.fields') AS field;
CREATE INDEX job_fields_by_job ON job_fields (job);

-- Format 1 kept the spaces with which a PLC pads an id.
CREATE INDEX jobs_by_part ON jobs (trim(part_id));
CREATE INDEX jobs_by_recipe ON jobs (recipe, id);
CREATE INDEX jobs_in_brief ON jobs (id, state, recipe, accepted, part_id);

-- How each part ended. `code` is NULL for one that was marked. A tray has a row for each of its parts.
CREATE TABLE endings (
    job TEXT NOT NULL, part INTEGER NOT NULL, time REAL NOT NULL, code TEXT, expected_error_pct REAL,
    PRIMARY KEY (job, part)
) WITHOUT ROWID;
CREATE INDEX endings_by_time ON endings (time, code, expected_error_pct);

CREATE TABLE changeovers (
    number INTEGER PRIMARY KEY, time REAL NOT NULL, actor TEXT NOT NULL,
    recipe TEXT NOT NULL, surface TEXT NOT NULL, fields TEXT NOT NULL, first_part TEXT
);
CREATE TABLE tallies (changeover INTEGER PRIMARY KEY, parts INTEGER NOT NULL, marked INTEGER NOT NULL);

CREATE TRIGGER job_expires AFTER DELETE ON jobs BEGIN
    DELETE FROM job_fields WHERE job = old.id;
    DELETE FROM endings WHERE job = old.id;
END;
