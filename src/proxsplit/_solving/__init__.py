"""From a problem to a result: rewriting, planning, stopping and the duality gap."""
