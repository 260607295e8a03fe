"""Compiled loops of the biophysical models, under the rules of `eitcore._kernels`."""
