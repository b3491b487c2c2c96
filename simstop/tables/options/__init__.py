"""What the user has asked of a table, and the same as a command that can be pasted."""
