"""Compiled loops of the biophysical models, under the rules of `eitcore._kernels`.

They are exact kernels. Given leave to reorder sums, a newly compiled kernel rounds otherwise than
its cached copy, and a chain's bits would depend on the process that ran it.
"""
