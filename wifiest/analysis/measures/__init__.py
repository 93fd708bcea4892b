"""The MAC's measures: throughput, collisions, drops and delays. docs/measures.md is the manual."""
