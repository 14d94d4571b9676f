"""The methods of `allocate` and `allocate_batch`. `driver` picks one and runs it."""
