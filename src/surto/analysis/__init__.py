"""The mathematics of a model: checks, reproduction numbers, equilibria."""
