"""What a damaged network can serve."""
