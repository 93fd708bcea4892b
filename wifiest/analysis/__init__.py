"""The whole flow, from a source to tables and plots."""
