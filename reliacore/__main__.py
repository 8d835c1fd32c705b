"""``python -m reliacore`` is the ``reliacore`` command."""

from reliacore.cli import main

if __name__ == "__main__":
    main(prog_name="reliacore")
