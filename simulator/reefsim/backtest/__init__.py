"""The loop with no broker and no waiting, beside its baseline."""
