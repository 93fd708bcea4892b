"""The per-node files of one ns-3 run as a single stream of frames."""
