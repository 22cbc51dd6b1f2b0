"""The study `restore`: known damage, played under a crew policy."""
