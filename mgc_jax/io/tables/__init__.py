"""What the readers return: a `Table` of rows under a header, and the `Sites` in it."""
