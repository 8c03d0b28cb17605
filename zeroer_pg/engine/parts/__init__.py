"""A run of the default method in parts, of which no process holds more than a few.

Rows arrive in stretches of consecutive ordinals. They are gathered into parts, so that rows that
may match are in one. One part is the sample that the plan and the model are learnt from. Each part
is then decided as a table of its own, with that model and the token counts of all. The candidates
go back to the stretches of their rows, to be stored.
"""
