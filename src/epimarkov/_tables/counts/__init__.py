"""From a file of counts over time to a tidy table."""
