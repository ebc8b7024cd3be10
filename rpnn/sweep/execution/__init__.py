"""Running trials on Ray, and surviving those that hang or crash."""
