"""What a result says, as lines of text and as one number per series. Internal."""
