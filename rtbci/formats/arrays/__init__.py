"""Arrays that say little about themselves: .npy, .npz, .mat, and text laid out as one."""
