"""Bytes in, frames out: one module a format, and the detection of the format."""
