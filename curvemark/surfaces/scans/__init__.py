"""From depth frames to parts, and a smooth surface through their noisy points."""
