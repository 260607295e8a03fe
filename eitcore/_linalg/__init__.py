"""Solvers for sparse symmetric systems.

A matrix is a graph: `edges` (count, 2), one value for each edge, and the diagonal. The values of
repeated edges add up.
"""
