"""What each camera maker keeps in its own files."""
