"""A record reduced to one cut, as independent estimates of the state."""
