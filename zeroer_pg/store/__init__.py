"""Reading and writing zeroer's tables, through the `_host_` functions of sql/."""
