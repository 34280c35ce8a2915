"""Models for binary, ordered, censored and count responses, on one latent normal process."""
