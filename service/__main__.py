"""`python -m service` is the `curvemark` command."""

from service.cli import main

main()
