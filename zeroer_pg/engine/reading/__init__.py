"""Stage 1: from columns of text to a plan, and to records that can be compared."""
