"""What makes the manual's figures and its notebook out of its pages."""
