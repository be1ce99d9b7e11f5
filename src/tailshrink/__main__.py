"""`python -m tailshrink` is the `tailshrink` command."""

from ._cli import main

if __name__ == "__main__":
    main(prog_name="tailshrink")
