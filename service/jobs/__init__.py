"""Accepting jobs, and telling others what became of them, whichever protocol asks."""
