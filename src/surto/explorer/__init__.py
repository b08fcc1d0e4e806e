"""The live page: a model's text and sliders beside its curves."""
