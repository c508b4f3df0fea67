"""What is shown when, or which markers are followed."""
