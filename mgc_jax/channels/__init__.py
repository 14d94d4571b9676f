"""Frequency assignment: all of `assign`, and the translations of real networks into it.

One call goes `inputs` → `problem` → `solver` → `search.portfolio`, which runs the methods in
`search/` and `bounds/`. For the fewest bands, `search.colouring` calls it once for each number.
`costs` and `rules` hold the problem as the native loops read it.

`pci`, `wifi`, `widths` and `gsm` state real networks as terms of the one problem. A new rule is
most often one more such translation, into `forbidden` or `extra_costs`, and needs no new search.
"""
