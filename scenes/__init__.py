"""Networks whose truth is known, and the peers that run them. Training, the benchmarks and the tests all use these."""
