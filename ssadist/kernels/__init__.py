"""The numerical methods, a folder for each family. Internal."""
