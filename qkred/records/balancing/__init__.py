"""Make biased readout and unequal detectors harmless, by adding noise to imported outcomes."""
