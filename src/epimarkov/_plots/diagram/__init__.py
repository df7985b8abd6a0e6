"""The flow diagram of a model: what it shows, where each box goes, how arrows get there, and the drawing."""
