"""`python -m drmlib` is the `drmlib` command."""

from drmlib._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
