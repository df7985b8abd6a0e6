"""Equilibria as a parameter changes."""
