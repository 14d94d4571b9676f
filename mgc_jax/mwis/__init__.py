"""Maximum-weight independent sets of one graph, on the host.

These are the building blocks that the methods of `allocate` combine: kernelization (`reduction`),
exact solvers (`exact`, `branch_and_bound`), local search (`annealing`, `tabu`, `crossover`) and
upper bounds (`clique_cover`, `dual_decomposition`). Weights are whole numbers (`fixed_point`).
"""
