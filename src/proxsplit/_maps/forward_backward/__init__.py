"""The forward-backward map, its line searches, and its relatives."""
