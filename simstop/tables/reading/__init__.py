"""Reading a table's rows: their groups, runs, events and clock, and a sample of them."""
