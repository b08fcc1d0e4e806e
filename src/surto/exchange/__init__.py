"""SBML ↔ Model."""
