"""Maps in sliding windows, which average over time instead of over trials."""
