"""Decisions: paired comparisons of scenarios, sweeps, the least value that meets a goal, and sensitivity."""
