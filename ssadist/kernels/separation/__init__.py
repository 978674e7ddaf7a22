"""New components that separate better, within the span of old ones. Internal."""
