"""How an epidemic ends: its final size, peak and duration, and the law at which an endemic one settles."""
