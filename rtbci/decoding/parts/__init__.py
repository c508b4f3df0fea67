"""The parts that a recipe is made of. Each is frozen settings; what it learns is plain arrays."""
