"""What the cells of a field share: oscillations, shifts, a curve, and the spread of their sizes."""
