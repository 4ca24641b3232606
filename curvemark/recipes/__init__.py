"""What to mark: a recipe, its placeholders, and the artwork that is prepared from them."""
