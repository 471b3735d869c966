"""Rigorous arithmetic in binary64, rounding to nearest.

The inclusion rule: the result of an operation contains the exact result for every choice of members
of its operands. NaN or infinity contains nothing, and no test passes on it. docs/proofs/arithmetic.md
derives the error bounds.
"""
