"""Running heuristics: one run under the contract, and batches of runs wherever they happen.

`spec` reads what `-H` takes, and `loader` makes a heuristic of it. `run` performs one run, and
`evaluations` records what it evaluated. `execution` carries out batches, in this process or through
`workers`, and `journal` keeps them. `fingerprint` says which code a run was, and `revision` gives
the same heuristic as it was at a commit.
"""
