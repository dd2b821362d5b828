"""Every use of a private name of MNE, each with its reason."""
