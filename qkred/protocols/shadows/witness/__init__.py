"""A witness that is learned on one part of the data and tested on another."""
