"""The one map over batches.

batch     the cases that are worked at once
engine    runs some work on each batch
workers   the processes or the cluster that it may use
"""
