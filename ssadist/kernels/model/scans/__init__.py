"""Quick searches of a batch for candidate terms. The criterion then judges what they find."""
