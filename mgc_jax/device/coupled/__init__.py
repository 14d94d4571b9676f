"""Coupled bands: the fair objective, and a maximum of bands for each link."""
