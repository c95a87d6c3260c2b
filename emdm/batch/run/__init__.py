"""Carrying out a plan: each job's `conversion`, on the `local` machine or on a `cluster`."""
