"""Frames to exchanges to slot counts, and the quality of the trace they came from."""
