"""Coupled bands: the fair objective, and minimums and maximums of bands for each link."""
