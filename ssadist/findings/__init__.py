"""What a result says, as text and as one number per series. Internal."""
