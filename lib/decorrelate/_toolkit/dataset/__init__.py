"""A `Dataset`: read, arranged, doubted, and then fitted or inverted."""
