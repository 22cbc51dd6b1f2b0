"""Who repairs what next."""
