"""The map of split feasibility and split minimisation."""
