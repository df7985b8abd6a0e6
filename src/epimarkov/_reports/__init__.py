"""Self-contained pages in English or Indonesian. A page is plain data until it is rendered in a language."""
