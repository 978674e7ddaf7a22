"""What operations share: argument checks, collections, layouts, joint passes. Internal."""
