"""Drawing paths, and summarising them."""
