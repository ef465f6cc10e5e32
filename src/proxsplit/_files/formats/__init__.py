"""One module or folder a format. `table.py`, one folder up, lists them and imports each on use."""
