"""Live calls through the channel, by Chromium and by our own chain, measured in one way."""
