"""Tables whose rows are pairs of links: measured interference, and neighbour lists."""
