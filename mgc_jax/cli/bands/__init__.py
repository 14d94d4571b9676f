"""Plans of bands with no conflict: the parts of `mgc allocate` and of its `mgc verify`."""
