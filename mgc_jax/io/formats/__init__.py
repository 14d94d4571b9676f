"""One module for each file format. Each turns bytes into a `Table`, or into a graph's `Sites`."""
