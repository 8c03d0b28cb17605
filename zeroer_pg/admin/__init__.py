"""An administrator's chores around `install`: the extension's files, diagnosis and removal."""
