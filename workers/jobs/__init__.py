"""A job's record, its store and its queue, and which processes are alive."""
