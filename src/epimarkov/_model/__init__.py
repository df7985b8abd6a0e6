"""Reading and checking a model, and expanding it into a flat system."""
