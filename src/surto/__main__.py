"""`python -m surto`."""

from surto.cli import main

main()
