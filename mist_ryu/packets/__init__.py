"""Small, bounded frame codecs."""
