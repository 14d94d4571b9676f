"""`certified` for bands that stand alone: a search for the best plan and its proof."""
