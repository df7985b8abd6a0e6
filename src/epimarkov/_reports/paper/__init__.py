"""The mathematics of a paper about a model."""
