"""Channel assignment: all of `assign`, and the translations of real networks into it."""
