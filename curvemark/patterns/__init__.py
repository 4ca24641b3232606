"""What to mark: drawings and pictures as filled regions and open strokes."""
