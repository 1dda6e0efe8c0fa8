"""Speckle and synthetic scenes."""
