"""The page on which a person answers questions about a task, with their own database rights."""
