"""Bands that are tied together by the fair objective, minimums or maximums."""
