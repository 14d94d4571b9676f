"""Plans of channels on the command line: the parts of `mgc assign` and of its `mgc verify`.

The input runs one way, and no step imports a later one:

1. `flags` checks the command line.
2. `source` reads the links, and the pairs that the file states. `scan` marks the foreign links.
3. `ground` finds the pairs of a site list from its positions.
4. `rules` reads what a plan must keep to.
5. `translation` hands that to the library, and `audit` holds a plan against it.
6. `report` and `picture` show the result.
"""
