"""Folders of checksummed parts. Nothing here knows what the parts hold.

docs/formats.md defines the format, which every later release must read.
"""
