"""Which studies the steward has agreed to."""
