"""A last round of EM whose prior comes from a convolutional network."""
