"""Experiments on a model: ensembles, scenarios and sensitivity."""
