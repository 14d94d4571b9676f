"""`mgc.solve` and `PaddedNetwork`: kernels that need nothing from the host but shapes."""
