"""What an id shows a user's own policy. The runner is in `benchmark/_runner/`."""
