"""What a user states about a file that does not say it, and the advice that asks for that."""
