"""The HTML report: the closer look that it takes, its pictures, and the page."""
