"""The forward equation of a wide law, held at every h-th count."""
