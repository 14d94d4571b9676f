"""Plans whose bands are tied together, by the fair objective or by a maximum for each link."""
