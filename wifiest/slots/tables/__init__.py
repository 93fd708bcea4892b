"""Slot counts in windows, and the files that hold counts rather than frames."""
