"""What becomes of light that saturated the sensor."""
