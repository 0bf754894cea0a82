"""Lower bounds by Lagrangian relaxation.

Each point gets a multiplier, the price that it pays for being served, and need no longer be served exactly
once. Each candidate then serves the points that pay it most within its capacity (a knapsack), and the p most
profitable candidates open. The sum of any multipliers, less those profits, is a lower bound.

`relaxation` searches for good multipliers, with the volume algorithm (`ascent`) or with Adam (`momentum`).
`branching` raises the bound further. Where the time is too short for all points, `coarse` takes fewer.
"""
