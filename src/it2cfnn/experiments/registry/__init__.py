"""The registered models: which version is champion, and why."""
