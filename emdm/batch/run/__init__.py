"""Carrying out a plan: each job's `conversion`, in a `pipeline` on this machine or on a `cluster`."""
