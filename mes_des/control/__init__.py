"""The control room: protection, the positions of the switches, and who moves them."""
