"""Turning a flat system into cached machine code."""
