"""A model's mathematics as formulas, each checked against the numerical engines before it is given."""
