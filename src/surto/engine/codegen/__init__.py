"""The generator: a typed layer over llvmlite, and the steppers that are written in it."""
