"""What models are worth on held-out tasks. Everything here takes arrays and tasks, never files."""
