"""Named unknowns: a front end that lowers to functions of one array."""
