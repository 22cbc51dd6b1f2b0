"""Comparisons with published figures. The tests assert them, and the validation page shows them."""
