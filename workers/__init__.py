"""Jobs: their record, their store, the workers that correct them and the controller that marks them."""
