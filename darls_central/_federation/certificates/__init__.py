"""The study's authority, and the check of a site's identity."""
