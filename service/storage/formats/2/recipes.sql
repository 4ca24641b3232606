-- Drafts, and the history of each recipe.

-- What is known of a version besides its options. `files` is a JSON object of each file's SHA-256 by its name.
CREATE TABLE recipe_releases (
    name TEXT NOT NULL, version INTEGER NOT NULL, actor TEXT NOT NULL, note TEXT NOT NULL, surface TEXT,
    files TEXT NOT NULL, PRIMARY KEY (name, version)
);
CREATE TABLE recipe_drafts (
    name TEXT PRIMARY KEY, options TEXT NOT NULL, surface TEXT, based_on INTEGER NOT NULL,
    actor TEXT NOT NULL, note TEXT NOT NULL, saved REAL NOT NULL
);
CREATE TABLE retired_recipes (name TEXT PRIMARY KEY);

-- Format 1 kept neither a version's author nor its files, but the audit trail tells both.
-- The latest version has the files that it marks today. An earlier one has those that it was saved with.
CREATE TEMP TABLE catalog_changes AS SELECT * FROM audit WHERE action IN ('put file', 'put recipe');
CREATE INDEX temp.catalog_changes_by_subject ON catalog_changes (subject);
CREATE TEMP TABLE version_files AS
SELECT DISTINCT recipes.name, recipes.version, entry.value AS file, CASE
    WHEN recipes.version = (SELECT MAX(version) FROM recipes AS others WHERE others.name = recipes.name)
    THEN (SELECT sha256 FROM files WHERE files.name = entry.value)
    ELSE (
        SELECT detail FROM catalog_changes
        WHERE action = 'put file' AND subject = entry.value AND time <= recipes.saved ORDER BY id DESC LIMIT 1
    ) END AS sha256
FROM recipes, json_tree(recipes.options) AS entry
WHERE entry.key IN ('pattern', 'relief', 'font', 'model') AND entry.type = 'text';

INSERT INTO recipe_releases
SELECT name, version, COALESCE((
    SELECT actor FROM catalog_changes
    WHERE action = 'put recipe' AND subject = recipes.name AND detail = 'version ' || recipes.version
    ORDER BY id LIMIT 1
), ''), '', NULL, (
    SELECT json_group_object(file, sha256) FROM version_files
    WHERE version_files.name = recipes.name AND version_files.version = recipes.version AND sha256 IS NOT NULL
)
FROM recipes;

DROP TABLE version_files;
DROP TABLE catalog_changes;
