"""How far the counts of a trace can be trusted."""
