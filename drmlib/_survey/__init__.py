"""Inference under a survey's design: weights, clusters, strata and replicates."""
