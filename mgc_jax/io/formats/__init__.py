"""One module for each file format. They know bytes and rows, not what a column means."""
