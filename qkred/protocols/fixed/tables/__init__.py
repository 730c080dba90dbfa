"""From any record of fixed local measurements to tables of counts."""
