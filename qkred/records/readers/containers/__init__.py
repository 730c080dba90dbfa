"""Kinds of file that can hold any data, opened into plain dictionaries, lists, arrays and text."""
