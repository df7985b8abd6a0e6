"""Five published papers, redone and audited through the public API alone."""
