"""Many recordings: finding them in folders and archives, and downloading public ones."""
