"""What follows from a network's tables, worked out before any study."""
