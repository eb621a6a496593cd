"""The worker processes of sweep and compare. A crash or a hang costs only the call in progress."""
