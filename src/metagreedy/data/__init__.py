"""From the files that people have to objectives and tasks."""
