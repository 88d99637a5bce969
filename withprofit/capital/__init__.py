"""Solvency II's standard formula: the regulation's figures, and the arithmetic from losses to the requirement."""
