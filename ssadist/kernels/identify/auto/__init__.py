"""`extract`'s automatic method, which ``docs/auto.md`` explains. Internal."""
