"""A model without TOML: its text as tables, and what is typed into them as changes to that text."""
