"""`python -m hearthgrid`."""

from hearthgrid.cli import main

if __name__ == "__main__":
    main()
