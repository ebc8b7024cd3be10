"""Statistics over trials, as data frames."""
