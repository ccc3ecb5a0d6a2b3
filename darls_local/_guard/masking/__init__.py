"""Secure aggregation: masks that cancel in the total over a group of sites."""
