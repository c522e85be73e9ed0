"""The local pages of `metagreedy explore`: their server, and what they are given to draw."""
