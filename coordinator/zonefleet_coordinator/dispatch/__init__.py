"""Who carries what. Traffic control knows nothing of this package."""
