"""The ns-3 module and its Python side."""
