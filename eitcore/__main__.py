"""`python -m eitcore`."""

from eitcore.cli import main

if __name__ == "__main__":
    main()
