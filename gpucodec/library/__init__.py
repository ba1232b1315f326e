"""Whole libraries of materials, for `gpucodec batch`.

discovery → survey (ledger, digests) → tasks → pool or cluster (work) → folder → report, sheet

Workers only read and compute. The process that holds the output folder's lock writes every file.
"""
