"""Where a table's rows stand: their columns of coordinates, their system and distances."""
