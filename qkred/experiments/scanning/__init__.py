"""Many cuts of one record, with one confidence for all of them."""
