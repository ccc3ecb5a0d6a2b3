"""Code shared by sites and coordinator. Nothing here is public."""
