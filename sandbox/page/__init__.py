"""The page that follows each message, and the sending side of WebEngage."""
