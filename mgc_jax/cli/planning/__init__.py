"""Plans of channels on the command line: the parts of `mgc assign` and of its `mgc verify`.

The input runs one way, and no step imports a later one:

1. `inputs` turns the flags and the files into `Rules`.
2. `translation` hands those to the library, and `audit` checks a plan against them.
3. `report`, `summary` and `picture` show the result.
"""
