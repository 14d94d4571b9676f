"""The way from a key to a plan on the device: what stands behind `PaddedNetwork` and `solve`.

Arrays here have a first axis of networks, which `batching` fills from the caller's `vmap`.
Whatever is written one way for a CPU and another for a GPU stands in `platforms`.
"""
