"""Exchanging models with other programs as SBML."""
