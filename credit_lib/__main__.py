"""``python -m credit_lib`` is ``credit-lib``."""

from credit_lib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
