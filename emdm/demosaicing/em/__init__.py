"""The EM solver: start, features, forest, links, E-step and M-step, on tiles."""
