"""What a band holds. All that is scene-wide is settled here, once."""
