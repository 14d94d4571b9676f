"""What is solved: checked input, the conflict graph, the problem and its options."""
