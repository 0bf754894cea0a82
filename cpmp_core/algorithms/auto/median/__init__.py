"""The search for the capacitated p-median: the goal average with everyone served."""
