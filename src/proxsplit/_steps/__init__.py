"""The maps that methods are made of: a generic one of each kind, and fused ones for known structure."""
