"""Point-spread functions: models and measurements."""
