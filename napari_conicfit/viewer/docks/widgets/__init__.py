"""Controls and views that know nothing of a dock."""
