"""What is known of an object, and how a subclass declares it."""
