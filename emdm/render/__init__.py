"""From the camera's colours to the output's pixels."""
