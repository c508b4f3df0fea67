"""The public functions. The command line and the app are built on them."""
