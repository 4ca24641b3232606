"""What the data directory holds: the database, finished jobs, files, recipes, serials, keys and the audit trail."""
