"""What a row stands for: an event, a thing, or a child of something else."""
