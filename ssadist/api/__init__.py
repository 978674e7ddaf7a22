"""One module per operation: check arguments, lift a kernel, label the result. Internal."""
