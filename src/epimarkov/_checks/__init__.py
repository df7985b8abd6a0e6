"""Finding the likely slips in a model that is valid as written."""
