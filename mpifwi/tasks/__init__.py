"""What the commands and the Python API do.

The tasks are `simulating`, `importing`, `checking`, `inverting`, `exporting`, `demo`, `init` and
`doctor`. `preparing` makes the checked Setup that `checking` and `inverting` share. An inversion
keeps a `record`, which `checkpoint` and `output` store, guarded by `lock` and `fingerprint`.
"""
