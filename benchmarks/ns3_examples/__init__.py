"""ns-3's own Wi-Fi examples, each run with a log and a capture, and checked against ns-3's counters."""
