"""`make mutants`: break each condition of the controller and the store in turn, and see whether a test notices."""
