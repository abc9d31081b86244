"""What each channel is and where it lies. Stated facts win, then coordinates, then names."""
