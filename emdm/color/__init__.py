"""Colour science: spaces, transfer functions, chromatic adaptation and colour temperature."""
