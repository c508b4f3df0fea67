"""Recipes and their parts, the model file, and decoding live or from a recording."""
