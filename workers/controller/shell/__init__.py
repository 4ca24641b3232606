"""The controller's I/O. Its threads turn the outside world into events, and carry out the decisions that follow."""
