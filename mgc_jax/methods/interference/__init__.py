"""One band for every link, with the least interference: the method of `assign`."""
