"""The way from a key to a plan on the device: what stands behind `PaddedNetwork` and `solve`.

One call goes `solve` → `program` → `instance` → `search` (or `coupled`) → `sweeps` → `viterbi`.
From `program` on, arrays have a first axis of networks, which `batching` fills from the caller's
`vmap`. Whatever is written one way for a CPU and another for a GPU stands in `platforms`.
"""
