"""Every mishap of a lab against every protocol and importer, on separable sources."""
