"""What a study reads, and the words in which it may ask. Both ends must agree on these."""
