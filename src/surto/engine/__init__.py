"""From a model to machine code to trajectories."""
