"""The paradigm file's schema, and the schedule made from it."""
