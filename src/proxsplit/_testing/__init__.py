"""The checks that `proxsplit.testing` offers."""
