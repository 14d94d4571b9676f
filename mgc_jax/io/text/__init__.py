"""What a piece of text says: its encoding, and the name, number, angle or JSON in a cell."""
