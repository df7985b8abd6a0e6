"""Probability laws of the chain itself, without sampling."""
