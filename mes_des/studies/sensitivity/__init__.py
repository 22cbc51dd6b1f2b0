"""Which inputs matter: `mes-des sensitivity`."""
