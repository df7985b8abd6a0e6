"""Word and LaTeX files, from the blocks that HTML pages are made of."""
