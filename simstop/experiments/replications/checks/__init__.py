"""Whether the runs are independent and repeatable, which is checked by making some again."""
