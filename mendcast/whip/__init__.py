"""`mendcast whip`: a WHIP endpoint and its page, before the channel and the receiver."""
