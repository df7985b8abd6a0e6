"""A model given as differential equations: reading them as papers print them, and pairing their terms."""
