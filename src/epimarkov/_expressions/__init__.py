"""The expression language: its tree, parser, values, derivatives, ranges and printed forms."""
