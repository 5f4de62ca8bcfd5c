"""Files on disk: the home folder, atomic writes, digests and the store of task outputs."""
