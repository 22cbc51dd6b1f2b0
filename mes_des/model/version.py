"""The versions that stored files carry."""

VERSION = "0.6.0"
# Of summaries; and of scenarios with their networks.
FORMAT = 1
INPUT_FORMAT = 4
