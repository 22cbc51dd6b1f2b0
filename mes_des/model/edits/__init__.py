"""A network with some rows changed: by a variant's `change` and `scale`, or by an upgrade."""
