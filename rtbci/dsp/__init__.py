"""Causal stages. The output of each is the same however its input is cut into chunks."""
