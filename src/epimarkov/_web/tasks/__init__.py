"""What the page can ask for. A task is plain data in the server, and calls the public API in a worker."""
