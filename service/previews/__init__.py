"""Pictures and trials, made in a process of their own at low priority, so that they never hold up the API."""
