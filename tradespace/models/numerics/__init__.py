"""Arithmetic with no astronomy in it: compiling kernels, checking arrays, three-vectors and curves."""
