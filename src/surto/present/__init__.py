"""Results as text, figures, LaTeX and reports."""
