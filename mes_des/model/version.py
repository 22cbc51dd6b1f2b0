"""The versions that stored files carry."""

VERSION = "0.1.0"
FORMAT = 1
