"""Recipes, training, the model file and the live decoder."""
