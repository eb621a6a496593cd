"""Batteries, which move energy between the periods of a day. docs/storage.md numbers each rule."""
