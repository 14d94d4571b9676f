"""What a table's columns mean: its header, their names, numbers, angles and positions."""
