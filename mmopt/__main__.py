"""`python -m mmopt`, for machines on which the `mmopt` command is not on the path."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["mmopt"].load()()
