"""What clients are told, whichever protocol they speak: jobs, error codes and refusals."""
