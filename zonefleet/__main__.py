"""`python -m zonefleet` is the `zonefleet` command."""

from zonefleet._cli import main

if __name__ == "__main__":
    main()
