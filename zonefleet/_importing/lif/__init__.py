"""Reads the Layout Interchange Format, versions 0.11, 1.0 and 2.0.

Few real files keep to its schema, so nothing is asked for that the import can do without.
"""
