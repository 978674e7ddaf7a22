"""Rules and algorithms that tell trend and oscillations from noise. Internal."""
