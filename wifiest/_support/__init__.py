"""Plumbing that every part may import and that knows none of them."""
