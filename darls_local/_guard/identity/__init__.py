"""Who may ask, and how a site gets its own certificate."""
