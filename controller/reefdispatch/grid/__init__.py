"""The network as arrays, its file readers and its checks."""
