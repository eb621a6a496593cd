"""Choosing upgrades of lines and transformers, together with the devices.

Start at `questions.py`. Once the upgrades are chosen the feeder is an ordinary one, and the other
solvers do the rest. docs/upgrades.md describes the method.
"""
