"""What follows from estimates: impacts, predictions and the bootstrap."""
